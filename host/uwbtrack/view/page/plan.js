// The floor plan: a grid in metres, the anchors, the chosen tag's links, and every tag with its trail.

import { label, line, roundStep, svg, tagColour, tagName, through, ticks } from "./draw.js";

const MARGIN = 46; // px round what must be seen
const CHI2_95 = 5.991; // of two degrees of freedom

const located = (tag) => tag.fix && tag.fix.x !== null;

export class Plan {
  // `seen` is the box of all trusted positions so far. It only grows, so that the picture stays still.
  constructor(element) {
    this.element = element;
    this.seen = [];
  }

  draw(state, trails) {
    const tags = state.tags.filter(located);
    const trusted = trails.flat().filter((point) => point.status !== "lost");
    this.seen = corners([...this.seen, ...state.anchors, ...trusted]);
    const frame = new Frame(this.element, corners([...this.seen, ...tags.map((tag) => tag.fix)]));
    const chosen = state.tags[state.chosen];
    this.element.replaceChildren(
      grid(frame),
      svg("g", {}, chosen && located(chosen) && !chosen.silent ? links(frame, state, chosen.fix) : []),
      svg("g", {}, trails.map((points, k) => trail(frame, points, k))),
      svg("g", {}, state.anchors.map((anchor, k) => anchorMark(frame, anchor, state.links[k]))),
      svg("g", {}, state.tags.map((tag, k) => located(tag) && tagMark(frame, tag, k, state.tags.length > 1))),
    );
  }
}

function corners(points) {
  const corner = (pick) => points.reduce((a, b) => ({ x: pick(a.x, b.x), y: pick(a.y, b.y) }));
  return [corner(Math.min), corner(Math.max)];
}

// From metres to pixels, at one scale for both axes, with y upwards.
class Frame {
  constructor(element, [low, high]) {
    this.width = element.clientWidth;
    this.height = element.clientHeight;
    const fit = (pixels, metres) => Math.max(pixels - 2 * MARGIN, 1) / Math.max(metres, 1);
    this.scale = Math.min(fit(this.width, high.x - low.x), fit(this.height, high.y - low.y));
    this.left = (low.x + high.x - this.width / this.scale) / 2;
    this.top = (low.y + high.y + this.height / this.scale) / 2;
  }

  at({ x, y }) {
    return [(x - this.left) * this.scale, (this.top - y) * this.scale];
  }
}

function grid(frame) {
  const { left, top, width, height, scale } = frame;
  const step = roundStep(55 / scale);
  const columns = ticks(left, left + width / scale, step).flatMap(([x, text]) => {
    const [u] = frame.at({ x, y: 0 });
    return [line("grid", u, 0, u, height), u > 40 && u < width - 40 && label("tick x", u, height - 6, text)];
  });
  const rows = ticks(top - height / scale, top, step).flatMap(([y, text]) => {
    const [, v] = frame.at({ x: 0, y });
    return [line("grid", 0, v, width, v), v > 30 && v < height - 24 && label("tick y", 6, v + 4, text)];
  });
  return svg("g", {}, columns, rows, label("tick end", width - 6, height - 6, "x, m"), label("tick", 6, 15, "y, m"));
}

function links(frame, state, fix) {
  return state.links.map(
    (link, k) => link.state !== "silent" && line(`link ${link.state}`, ...frame.at(state.anchors[k]), ...frame.at(fix)),
  );
}

function trail(frame, points, index) {
  const stretches = { tracking: "", obstructed: "", lost: "" };
  points.slice(1).forEach((point, k) => {
    const joined = stretches[point.status] && points[k].status === point.status;
    const step = through([frame.at(points[k]), frame.at(point)]);
    stretches[point.status] += joined ? step.slice(step.indexOf("L")) : step;
  });
  return svg(
    "g",
    { class: tagColour(index) },
    svg("path", { class: "halo", d: stretches.obstructed }),
    svg("path", { class: "trail", d: stretches.tracking + stretches.obstructed }),
    svg("path", { class: "trail lost", d: stretches.lost }),
  );
}

function anchorMark(frame, anchor, link) {
  const [u, v] = frame.at(anchor);
  return svg(
    "g",
    { class: `anchor ${link?.state ?? "silent"}`, transform: `translate(${u} ${v})` },
    svg("path", { d: "M0 -9L8 6H-8Z" }),
    label("name", 0, v > frame.height / 2 ? 22 : -15, anchor.id),
  );
}

function tagMark(frame, tag, index, named) {
  const [u, v] = frame.at(tag.fix);
  const { major, minor, angle } = ellipse(tag.fix);
  return svg(
    "g",
    { class: `tag ${tagColour(index)} ${tag.silent ? "silent" : tag.fix.status}`, transform: `translate(${u} ${v})` },
    svg("ellipse", { rx: major * frame.scale, ry: minor * frame.scale, transform: `rotate(${-angle})` }),
    svg("circle", { r: 5 }),
    named && label("name", 0, -12, tagName(tag)),
  );
}

// The half axes of the 95 % ellipse in metres, and the major one's angle from the x axis in degrees.
function ellipse({ sigma_x, sigma_y, rho }) {
  const [xx, yy, xy] = [sigma_x ** 2, sigma_y ** 2, rho * sigma_x * sigma_y];
  const [mean, spread] = [(xx + yy) / 2, Math.hypot((xx - yy) / 2, xy)];
  return {
    major: Math.sqrt(CHI2_95 * (mean + spread)),
    minor: Math.sqrt(CHI2_95 * Math.max(mean - spread, 0)),
    angle: (Math.atan2(2 * xy, xx - yy) * 90) / Math.PI,
  };
}
