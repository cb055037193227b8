// Asks uwbtrack for the scene ten times a second, and shows it. The next request waits for the last drawing,
// so a slow browser only sees fewer pictures.

import { fixed, html, signed, tagColour, tagName } from "./draw.js";
import { drawLinks } from "./links.js";
import { Plan } from "./plan.js";

const PERIOD = 100; // ms
const IDLE_PERIOD = 1000; // ms, when the run has ended or does not answer
const PATIENCE = 5000; // ms

const part = (id) => document.getElementById(id);
const plan = new Plan(part("plan"));
const shown = new Map();
const trails = [];
let state = null;
let chosen = 0;

async function poll() {
  const asked = performance.now();
  let fresh = null;
  try {
    const answer = await fetch(`state?tag=${chosen}&since=${state?.serial ?? 0}`, { signal: AbortSignal.timeout(PATIENCE) });
    fresh = await answer.json();
  } catch {
    notify(state?.ending || "uwbtrack does not answer: it has stopped. This is the last picture that came.", true);
  }
  if (fresh && state && fresh.run !== state.run) return location.reload();
  setTimeout(poll, (fresh && !fresh.ending ? PERIOD : IDLE_PERIOD) - (performance.now() - asked));
  if (fresh) {
    state = fresh;
    extendTrails();
    draw();
    notify(noticeOf(state), Boolean(state.ending || state.stopped));
  }
}

function extendTrails() {
  state.tags.forEach((tag, k) => {
    const points = [...(trails[k] ?? []), ...tag.trail.map(([t, x, y, status]) => ({ t, x, y, status }))];
    trails[k] = points.filter((point) => point.t >= points.at(-1).t - state.spans.trail);
  });
}

function noticeOf({ ending, stopped, stage, tags }) {
  if (ending) return ending;
  if (stopped) return `The records have stopped: none has come for ${fixed(stopped, 0)} s.`;
  return tags.length ? "" : `${stage[0].toUpperCase()}${stage.slice(1)}.`;
}

// While `stale`, nothing on the page is current, and it must not look so.
function notify(text, stale) {
  if (part("notice").textContent !== text) part("notice").textContent = text;
  document.body.classList.toggle("stale", stale);
  if (stale) part("readout").querySelector(".badge")?.replaceChildren("last fix");
}

function draw() {
  update("source", state.source, () => [state.source]);
  update("warnings", state.warnings, () => state.warnings.map((text) => html("li", {}, text)).reverse());
  const several = state.tags.length > 1 ? state.tags : [];
  update("tags", [chosen, several.map((tag) => [tag.name, !tag.silent])], () => several.map(tagButton));
  const tag = state.tags[state.chosen];
  part("clock").replaceChildren(...(tag?.fix ? [html("b", {}, fixed(tag.elapsed, 1)), " s"] : []));
  part("readout").replaceChildren(...readout(tag).filter(Boolean));
  part("cir-legend").hidden = !state.links.some((link) => link.cir);
  part("excess-legend").hidden = !state.links.some((link) => !link.cir && link.excess.length);
  drawLinks(part("links"), state);
  plan.draw(state, trails);
}

// Only on a change, so that text can be selected and buttons pressed.
function update(id, value, children) {
  const key = JSON.stringify(value);
  if (shown.get(id) !== key) part(id).replaceChildren(...children());
  shown.set(id, key);
}

function tagButton(tag, index) {
  const kind = `${tagColour(index)} ${tag.silent ? "silent" : ""}`;
  const button = html("button", { class: kind, "aria-pressed": index === chosen }, tagName(tag));
  button.onclick = () => (chosen = index);
  return button;
}

function readout(tag) {
  if (!tag?.fix) return [];
  const { fix, learnt } = tag;
  const figure = (name, value, rest) => html("div", { "data-name": name }, html("small", {}, name), html("b", {}, value), rest);
  const axis = (name) => fix[name] !== null && figure(name, fixed(fix[name], 2), ` ± ${fixed(fix[`sigma_${name}`], 2)} m`);
  const status = tag.silent ? `silent for ${fixed(tag.silent, 0)} s` : fix.status;
  return [
    html("span", { class: `badge ${tag.silent ? "silent" : fix.status}` }, status),
    ...["x", "y", "z"].map(axis),
    fix.vx !== null && figure("speed", fixed(Math.hypot(fix.vx, fix.vy), 1), " m/s"),
    learnt && (learnt.offset || learnt.scale !== 1) && figure("learnt offset, scale", `${signed(learnt.offset, 2)} m, ${fixed(learnt.scale, 3)}`),
  ];
}

addEventListener("resize", () => {
  if (!state) return;
  drawLinks(part("links"), state);
  plan.draw(state, trails);
});
poll();
