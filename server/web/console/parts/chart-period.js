// The period that a chart shows: a range that ends now, or a part that the user has zoomed into.
// It is kept in the URL, as `range` in hours, or as `from` and `to`.

import { readAddress, updateQuery } from "../address.js";
import { h, select } from "../dom.js";

const RANGES = [
  ["1", "Last hour"],
  ["24", "Last day"],
  ["168", "Last week"],
  ["720", "Last 30 days"],
  ["8760", "Last year"],
  ["all", "All history"],
];
/** All charts of a page report the same drag, and this delay makes one request of that. */
const ZOOM_DELAY_MS = 20;

/** Build the controls. `query()` returns the parameters of a request, and `refresh(delayMs)` makes one. */
export function chartPeriod(defaultRange, refresh) {
  const { range: requested, from, to } = readAddress().query;
  const chosen = RANGES.some(([hours]) => hours === requested) ? requested : defaultRange;
  let zoomed = Date.parse(from) < Date.parse(to) ? { from, to } : null;
  const range = select(RANGES, chosen, { "aria-label": "Time range", onchange: () => zoom(null) });
  const reset = h("button", { onclick: () => zoom(null), hidden: !zoomed }, "Reset zoom");
  function zoom(period) {
    zoomed = period;
    reset.hidden = !zoomed;
    updateQuery({ range: range.value, from: zoomed?.from, to: zoomed?.to });
    refresh(ZOOM_DELAY_MS);
  }
  const start = () => range.value !== "all" && new Date(Date.now() - 3_600_000 * range.value).toISOString();
  return {
    element: h("div.row", range, reset),
    zoom,
    zoomed: () => zoomed,
    query: () => zoomed ?? { from: start() },
  };
}
