// A horizontal bar that shows states over time, with its legend and its time axis.

import { h, muted } from "../dom.js";

const TICK_COUNT = 5;
const DAY_MS = 86_400_000;

/**
 * Draw the bar. Each part is [style, width, tooltip], where the style is a `data-look` of the style sheet.
 * Each mark is [style, start, width], in the parts' unit. Marks run along the lower edge, and stay visible
 * however narrow they are.
 */
export function band(label, parts, marks = []) {
  const drawn = parts.map(([style, width, title]) => {
    const part = h("i", { "data-look": style, title });
    part.style.flexGrow = width;
    return part;
  });
  const percentPerUnit = 100 / parts.reduce((sum, [, width]) => sum + width, 0);
  const drawnMarks = marks.map(([style, start, width]) => {
    const mark = h("i.mark", { "data-look": style });
    mark.style.setProperty("--start", `${start * percentPerUnit}%`);
    mark.style.width = `${width * percentPerUnit}%`;
    return mark;
  });
  return h("div.band", { role: "img", "aria-label": label }, drawn, drawnMarks);
}

export const legendItem = (style, ...text) => h("span.legend-item", h("i", { "data-look": style }), text);

export function timeAxis(from, to, timeZone) {
  const start = Date.parse(from);
  const length = Date.parse(to) - start;
  // Each label is a slice of "2025-01-31 14:05:00": the time, the date and the time, or the date.
  let labelSlice = [11, 16];
  if (length > DAY_MS) labelSlice = [5, 16];
  if (length > 14 * DAY_MS) labelSlice = [5, 10];
  const tick = (_, index) =>
    muted(
      new Date(start + (length * index) / (TICK_COUNT - 1))
        .toLocaleString("sv", { timeZone })
        .slice(...labelSlice),
    );
  return h("div.axis", Array.from({ length: TICK_COUNT }, tick));
}
