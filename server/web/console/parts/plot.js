// What all charts over time share: axes, gaps, zooming, and fitting the width of the page.

import { h } from "../dom.js";
import { dateTime, duration } from "../format.js";
import uPlot from "../vendor/uplot.js";

/** The number of points that a chart asks for. */
export const POINTS = 500;
export const seconds = (time) => Date.parse(time) / 1000;
export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);
export const darkTheme = matchMedia("(prefers-color-scheme: dark)");
export const bucketNote = (bucketSeconds) => `Each point is the median of ${duration(bucketSeconds)}`;

/** Format the labels of the time axis, with as much detail as the step between them needs. */
function ticks(_plot, times, _axis, _space, step) {
  const labels = times.map((time) => dateTime(1000 * time));
  if (step >= 86400) return labels.map((label) => label.slice(0, 10));
  if (step >= 60) return labels.map((label) => label.slice(5, 16));
  return labels.map((label) => label.slice(11));
}

/**
 * Return uPlot's columns: times, values, maxima and minima. A null is inserted in each long gap between
 * readings, so that no line is drawn across it.
 */
export function columns(series) {
  const times = series.times.map(seconds);
  const intervals = times.slice(1).map((time, index) => time - times[index]);
  // A gap is long if it is over ten times the 90th percentile of the intervals.
  const maxGap = 10 * intervals.toSorted((a, b) => a - b)[Math.floor(0.9 * (intervals.length - 1))];
  // A sensor in alarm sends far more often. Its usual intervals are then long too, but they come in a row.
  const isUsual = (index) =>
    intervals.slice(Math.max(index - 2, 0), index + 3).filter((near) => 2 * near >= intervals[index]).length >
    2;
  const isGap = (index) => intervals[index] > maxGap && !isUsual(index);
  const rows = times.flatMap((time, index) => {
    const row = [time, series.values[index], series.max?.[index] ?? null, series.min?.[index] ?? null];
    return isGap(index - 1) ? [[time - maxGap / 2, null, null, null], row] : [row];
  });
  return [0, 1, 2, 3].map((column) => rows.map((row) => row[column]));
}

/** Return the range of the y axis, with a margin even if all values are equal. */
function yRange(low, high) {
  const margin = (high - low) * 0.15 || Math.abs(low) * 0.05 || 1;
  return [low >= 0 ? Math.max(low - margin, 0) : low - margin, high + margin];
}

/** Return the points to mark: all if there is room, and else those with a gap on both sides. */
function markedPoints(plot, seriesIndex, hasRoom) {
  if (hasRoom) return null;
  // Undefined stands for a time that only another series has, and null for a gap.
  const own = [...plot.data[seriesIndex].entries()].filter(([, value]) => value !== undefined);
  const isGap = (index) => (own[index]?.[1] ?? null) === null;
  return own.filter((_, index) => !isGap(index) && isGap(index - 1) && isGap(index + 1)).map(([at]) => at);
}

/** Return uPlot's options for one line. */
export const lineStyle = (stroke, options) => ({
  stroke,
  width: 1.5,
  points: { size: 4, filter: markedPoints },
  ...options,
});

/**
 * Draw uPlot's `data` over `period`, or over its own times if that is null. The y axis includes `levels`.
 * A drag calls `onZoom` with the selected period, and a double-click calls it with null.
 */
export function timePlot(
  data,
  { label, height, series, bands, levels = [], period, onZoom, onDraw, onCursor },
) {
  const holder = h("div.plot", { role: "img", "aria-label": label, ondblclick: () => onZoom(null) });
  const axis = {
    stroke: colour("muted"),
    grid: { stroke: colour("line"), width: 1 },
    ticks: { show: false },
  };
  function zoomToSelection(selectedPlot) {
    const { left, width } = selectedPlot.select;
    const [from, to] = [left, left + width].map((x) => new Date(1000 * selectedPlot.posToVal(x, "x")));
    if (width > 0 && from < to) onZoom({ from: from.toISOString(), to: to.toISOString() });
  }
  function xRange({ data: [times] }) {
    if (period) return [seconds(period.from), seconds(period.to)];
    return times[0] === times.at(-1) ? [times[0] - 1800, times[0] + 1800] : [times[0], times.at(-1)];
  }
  const plot = new uPlot(
    {
      width: 300,
      height,
      legend: { show: false },
      cursor: { y: false, sync: { key: "history" }, drag: { setScale: false, dist: 5 } },
      axes: [
        { ...axis, space: 100, size: 32, values: ticks },
        {
          ...axis,
          size: (_, labels) => 24 + 7 * Math.max(3, ...(labels ?? []).map((text) => text?.length ?? 0)),
        },
      ],
      padding: [10, 40, 0, 0],
      scales: {
        x: { range: xRange },
        y: { range: (_, low, high) => yRange(Math.min(low, ...levels), Math.max(high, ...levels)) },
      },
      series: [{}, ...series],
      bands,
      hooks: { draw: [onDraw], setCursor: [onCursor], setSelect: [zoomToSelection] },
    },
    data,
    holder,
  );
  let wasShown = false;
  const observer = new ResizeObserver(() => {
    // A chart can be built before its page is shown, so destroy it only after it has been on the page.
    if (holder.isConnected) {
      plot.setSize({ width: holder.clientWidth, height });
    } else if (wasShown) {
      observer.disconnect();
      plot.destroy();
    }
    wasShown ||= holder.isConnected;
  });
  observer.observe(holder);
  return holder;
}
