// Building elements. Children are appended as nodes or as text, so nothing from a log is ever parsed as markup.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter(Boolean));
  return element;
}

export const html = (name, attributes = {}, ...children) =>
  filled(document.createElement(name), attributes, children);

export const svg = (name, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);

export const line = (kind, x1, y1, x2, y2) => svg("line", { class: kind, x1, y1, x2, y2 });

export const label = (kind, x, y, text) => svg("text", { class: kind, x, y }, text);

export const through = (points) => points.map(([x, y], k) => `${k ? "L" : "M"}${x.toFixed(1)} ${y.toFixed(1)}`).join("");

export const fixed = (value, digits) => (Number(value.toFixed(digits)) || 0).toFixed(digits).replace("-", "−");

export const signed = (value, digits) => (value > 0 ? "+" : "") + fixed(value, digits);

export const tagName = (tag) => tag.name ?? "no id";

export const tagColour = (index) => `tag${index % 6}`;

// The smallest of 1, 2, 5, 10, 20 and so on, or of their tenths, that is at least `least`.
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => power * factor >= least);
}

// The multiples of `step` from `low` to `high`, each with its text.
export function ticks(low, high, step) {
  const first = Math.ceil(low / step);
  const digits = Math.max(0, -Math.floor(Math.log10(step)));
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => {
    const value = (first + k) * step;
    return [value, fixed(value, digits)];
  });
}
