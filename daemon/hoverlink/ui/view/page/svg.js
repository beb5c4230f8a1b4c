// Drawing in SVG. Text goes in as text, never as markup.

export function shape(name, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

// Returns the path through these points, with a gap wherever one is missing.
export function through(points) {
  const step = (point, i) => (points[i - 1] ? `L${point}` : `M${point}h0`);
  return points.map((point, i) => (point ? step(point, i) : "")).join("");
}

export function line(kind, points) {
  return shape("path", { class: kind, d: through(points) });
}

export function label(text, x, y, anchor = "middle") {
  return shape("text", { x, y, "text-anchor": anchor }, text);
}

// Returns the greatest of 1, 2, 5, 10, 20 and so on that is at most `most`.
export function roundStep(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * ([5, 2].find((digit) => digit * power <= most) ?? 1);
}
