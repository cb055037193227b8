// A card for each anchor: the state of its link, and its latest CIR or else its recent ranges.

import { fixed, html, label, line, roundStep, signed, svg, through, ticks } from "./draw.js";

const AXIS = 15; // px below a chart, for its ticks
const HEADROOM = 9; // px above a CIR, for the marks of its first paths
const OLD = 1; // s from which a CIR's age is given

export function drawLinks(element, state) {
  if (element.children.length !== state.links.length) {
    element.replaceChildren(...state.links.map(() => html("article", {}, html("h2"), svg("svg"))));
    element.classList.toggle("many", state.links.length > 6);
  }
  // Sizes are read before anything changes, so that the page is laid out once.
  const sizes = [...element.querySelectorAll("svg")].map((chart) => [chart.clientWidth, chart.clientHeight]);
  const reach = excessReach(state.links);
  state.links.forEach((link, k) => {
    const card = element.children[k];
    const [heading, chart] = card.children;
    const parts = link.cir ? cirChart(link, ...sizes[k]) : excessChart(link, ...sizes[k], state.spans.history, reach);
    card.className = link.state;
    heading.replaceChildren(...headingOf(state.anchors[k], link));
    chart.replaceChildren(...parts.filter(Boolean));
  });
}

function headingOf(anchor, link) {
  const judged = link.state === "clear" || link.state === "blocked";
  const heard = link.state !== "silent";
  return [
    html("b", {}, anchor.id),
    html("span", { class: "badge" }, link.state),
    html("span", { class: "sight" }, judged && `in sight ${fixed(100 * link.los, 0)} %`),
    html("span", {}, heard && link.range !== null && `${fixed(link.range, 2)} m`),
    html("span", { class: "rate" }, heard && link.rate > 0 && `${fixed(link.rate, link.rate < 9.95 ? 1 : 0)} Hz`),
  ];
}

function cirChart({ cir, cir_age, expected }, width, height) {
  const floor = height - AXIS;
  // Whole metres round the taps, so that the axis does not tremble from one CIR to the next.
  const low = 2 * Math.floor(cir.start / 2);
  const high = low + 2 * Math.ceil((cir.step * cir.levels.length) / 2) + 2;
  const u = (metres) => ((metres - low) / (high - low)) * width;
  const points = cir.levels.map((level, k) => [u(cir.start + k * cir.step), floor - (level / 100) * (floor - HEADROOM)]);
  const mark = (kind, metres, top) => metres !== null && line(kind, u(metres), top, u(metres), floor);
  return [
    svg("path", { class: "cir", d: through([[points[0][0], floor], ...points, [points.at(-1)[0], floor]]) }),
    line("axis", 0, floor, width, floor),
    ...ticks(low, high, roundStep((45 * (high - low)) / Math.max(width, 1)))
      .filter(([metres]) => u(metres) > 10 && u(metres) < width - 24)
      .map(([metres, text]) => label("tick x", u(metres), height - 2, text)),
    label("tick end", width, height - 2, "m"),
    cir_age >= OLD && label("tick end", width, HEADROOM + 2, `${fixed(cir_age, 0)} s ago`),
    mark("expected", expected, 0),
    mark("ours", cir.ours, 0),
    mark("chip", cir.chip, HEADROOM),
    cir.chip !== null && svg("path", { class: "chip-head", d: `M${u(cir.chip)} ${HEADROOM}l-4.5 -8h9z` }),
  ];
}

// Metres either side of zero that hold nine in ten of the points of all links that are in use.
function excessReach(links) {
  const used = links.filter((link) => link.state !== "frozen");
  const sizes = used.flatMap((link) => link.excess.map(([, metres]) => Math.abs(metres))).sort((a, b) => a - b);
  return roundStep(Math.max(0.5, sizes[Math.floor(0.9 * sizes.length)] ?? 0));
}

function excessChart({ excess }, width, height, span, reach) {
  const left = 48;
  const u = (age) => left + (1 + age / span) * (width - left - 3);
  const v = (metres) => height / 2 - (Math.max(-reach, Math.min(reach, metres)) / reach) * (height / 2 - 5);
  const dots = (points) => points.map(([age, metres]) => `M${u(age).toFixed(1)} ${v(metres).toFixed(1)}h0`).join("");
  return [
    ...[reach, -reach].flatMap((metres) => [
      line("grid", left, v(metres), width, v(metres)),
      label("tick end", left - 4, v(metres) + 4, `${signed(metres, reach < 1 ? 1 : 0)} m`),
    ]),
    line("axis", left, v(0), width, v(0)),
    svg("path", { class: "dots", d: dots(excess.filter(([, metres]) => Math.abs(metres) <= reach)) }),
    svg("path", { class: "dots beyond", d: dots(excess.filter(([, metres]) => Math.abs(metres) > reach)) }),
  ];
}
