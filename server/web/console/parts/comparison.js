// Charts with a line for each device. A line has its own colour, dash pattern and number.

import { h, muted } from "../dom.js";
import { dateTime, deviceLink, quantity, stepOf } from "../format.js";
import uPlot from "../vendor/uplot.js";
import { colour, columns, lineStyle, timePlot } from "./plot.js";
import { seriesTitle } from "./value-choices.js";

const DASHES = [[], [9, 4], [2, 3], [10, 3, 2, 3], [18, 5], [5, 5], [10, 3, 2, 3, 2, 3], [2, 7]];
export const MAX_LINES = DASHES.length;
/** The mode of `uPlot.join` in which a gap also covers the times that only other lines have. */
const EXPAND_NULLS = 2;
const LINE_WIDTH = 2;
const LABEL_HEIGHT = 13;

const colourOf = (index) => colour(`series-${index}`);
const lastIndex = (values, until = Infinity) =>
  values.findLastIndex((value, index) => index <= until && value !== undefined);

/** Draw a short piece of a line, for the legend. */
function sample(index) {
  const canvas = h("canvas.sample", { width: 88, height: 2 * LINE_WIDTH, "aria-hidden": "true" });
  const context = canvas.getContext("2d");
  Object.assign(context, { strokeStyle: colourOf(index), lineWidth: canvas.height });
  context.setLineDash(DASHES[index].map((length) => 2 * length));
  context.moveTo(0, LINE_WIDTH);
  context.lineTo(canvas.width, LINE_WIDTH);
  context.stroke();
  return canvas;
}

/** Write each line's number at its end. Numbers that would overlap are moved down. */
function drawNumbers(plot, lines) {
  const { ctx, data } = plot;
  const scale = devicePixelRatio;
  const ends = lines.map(({ index }, column) => {
    const last = lastIndex(data[column + 1]);
    return {
      index,
      x: plot.valToPos(data[0][last], "x", true),
      y: plot.valToPos(data[column + 1][last], "y", true),
    };
  });
  ctx.save();
  Object.assign(ctx, {
    font: `bold ${12 * scale}px system-ui, sans-serif`,
    textAlign: "left",
    textBaseline: "middle",
  });
  const placed = [];
  for (const end of ends.sort((a, b) => a.y - b.y)) {
    const above = placed.filter((other) => Math.abs(other.x - end.x) < LABEL_HEIGHT * scale);
    end.y = Math.max(end.y, ...above.map((other) => other.y + LABEL_HEIGHT * scale));
    placed.push(end);
    ctx.fillStyle = colourOf(end.index);
    ctx.fillText(end.index + 1, end.x + 6 * scale, end.y);
  }
  ctx.restore();
}

function chart(lines, unit, { title, period, onZoom }) {
  const tables = lines.map(({ series }) => columns(series).slice(0, 2));
  const data = uPlot.join(
    tables,
    tables.map((table) => table.map(() => EXPAND_NULLS)),
  );
  const readouts = lines.map(() => h("div"));
  /** Show each line's last reading up to the cursor, or nothing if the cursor is in one of its gaps. */
  function showReadings(cursor) {
    for (const [column, { device, series }] of lines.entries()) {
      const at = lastIndex(data[column + 1], cursor ?? Infinity);
      const value = data[column + 1][at];
      readouts[column].replaceChildren(
        h("b", quantity(value, unit, stepOf(device, series.name, unit))),
        h("small", value == null ? "No reading" : dateTime(1000 * data[0][at])),
      );
    }
  }
  const entry = ({ device, series, index }, column) =>
    h(
      "li",
      h("div.row.tight", h("b", index + 1), sample(index), deviceLink(device.id, device.name)),
      series.channel != null && h("small", seriesTitle(series)),
      readouts[column],
    );
  const plot = timePlot(data, {
    label: `${title} of ${lines.map(({ device }) => device.name ?? device.id).join(", ")}`,
    height: 340,
    series: lines.map(({ index }) =>
      lineStyle(colourOf(index), {
        width: LINE_WIDTH,
        dash: DASHES[index].map((length) => length * devicePixelRatio),
      }),
    ),
    period,
    onZoom,
    onDraw: (drawn) => drawNumbers(drawn, lines),
    onCursor: ({ cursor }) => showReadings(cursor.idx),
  });
  showReadings();
  const caption = h("figcaption", h("b", title, unit ? ` (${unit})` : muted(" (no unit)")));
  return h("figure", caption, plot, h("ul.comparison-legend", lines.map(entry)));
}

/** Draw one chart for each unit. Each of `devices` has a `device` and its `series`. */
export function comparisonCharts(devices, options) {
  const lines = devices.flatMap(({ device, series: all }, index) =>
    all.map((series) => ({ device, series, index })),
  );
  const units = [...new Set(lines.map(({ series }) => series.unit))];
  return units.map((unit) =>
    chart(
      lines.filter(({ series }) => series.unit === unit),
      unit,
      options,
    ),
  );
}
