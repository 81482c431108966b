// States over time, drawn as a band.

import { h, muted } from "../dom.js";

const MARKS = 5;

/** `parts` are each a look, a width and a title. */
export function band(label, parts) {
  const drawn = parts.map(([look, width, title]) => {
    const part = h("i", { "data-look": look, title });
    part.style.flexGrow = width;
    return part;
  });
  return h("div.band", { role: "img", "aria-label": label }, drawn);
}

export const key = (look, ...text) => h("span.key", h("i", { "data-look": look }), text);

export function timeAxis(from, to, timeZone) {
  const [start, length] = [Date.parse(from), Date.parse(to) - Date.parse(from)];
  const shown = length > 14 * 86_400_000 ? [5, 10] : length > 86_400_000 ? [5, 16] : [11, 16];
  const mark = (_, index) =>
    muted(
      new Date(start + (length * index) / (MARKS - 1)).toLocaleString("sv", { timeZone }).slice(...shown),
    );
  return h("div.axis", Array.from({ length: MARKS }, mark));
}
