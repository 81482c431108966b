// The History tab: a chart for each of a device's numeric values, and timelines for its states.

import { readAddress, updateQuery } from "../address.js";
import { api, devicePath, download, userError } from "../api.js";
import { actionButton, card, emptyState, h, muted, notice } from "../dom.js";
import families from "../families.js";
import { byName, dateTime, humanize, quantity, rounded, sentence, stepOf } from "../format.js";
import { live } from "../live.js";
import { chartPeriod } from "./chart-period.js";
import { POINTS, bucketNote, colour, columns, darkTheme, lineStyle, seconds, timePlot } from "./plot.js";
import { compareAddress } from "./selection.js";
import { loadTimelines, timelines } from "./timelines.js";
import { NETWORK_VALUES, seriesTitle } from "./value-choices.js";

const DEFAULT_CHART_COUNT = 7;
const MAX_TIMELINES = 64;

/** Draw the thresholds, alarms, refills and trend line over a chart. */
function drawMarks(plot, series, { alarms, trend, step }) {
  const {
    ctx,
    bbox: { left, top, width, height },
  } = plot;
  const x = (time) => plot.valToPos(seconds(time), "x", true);
  const y = (value) => plot.valToPos(value, "y", true);
  const scale = devicePixelRatio;
  function line(tone, from, to, label, labelAt = from) {
    Object.assign(ctx, { strokeStyle: colour(tone), fillStyle: colour(tone), lineWidth: 1.5 * scale });
    ctx.beginPath();
    ctx.moveTo(...from);
    ctx.lineTo(...to);
    ctx.stroke();
    ctx.textAlign = labelAt[0] > left + width / 2 ? "right" : "left";
    ctx.fillText(` ${label} `, labelAt[0], labelAt[1] - 3 * scale);
  }
  const verticalLine = (tone, time, label) =>
    line(tone, [x(time), top], [x(time), top + height], label, [x(time), top + 16 * scale]);
  ctx.save();
  ctx.beginPath();
  ctx.rect(left, top, width, height);
  ctx.clip();
  Object.assign(ctx, { font: `${12 * scale}px system-ui, sans-serif`, textBaseline: "bottom" });
  ctx.setLineDash([6 * scale, 4 * scale]);
  for (const { alarm, value } of series.thresholds) {
    line(
      "warn",
      [left, y(value)],
      [left + width, y(value)],
      `${humanize(alarm)} ${quantity(rounded(value, step), series.unit)}`,
    );
  }
  for (const alarm of alarms)
    verticalLine(alarm.active ? "bad" : "good", alarm.time, alarm.active ? "Alarm" : "Cleared");
  for (const time of trend?.refills ?? []) verticalLine("muted", time, "Refill");
  if (trend?.line) {
    const [from, to] = trend.line.map(([time, value]) => [x(time), y(value)]);
    line("text", from, to, "Trend", [(from[0] + to[0]) / 2, (from[1] + to[1]) / 2 - 6 * scale]);
  }
  ctx.restore();
}

function chart(series, { alarms, trend, step, period, onZoom }) {
  const title = seriesTitle(series);
  const reading = h("span.muted");
  const format = (value) => quantity(value, series.unit, step);
  const edge = { width: 0, points: { show: false } };
  const plot = timePlot(columns(series), {
    label: `${title}: last ${format(series.values.at(-1))}`,
    height: trend ? 280 : 190,
    series: [lineStyle(colour("accent")), edge, edge],
    bands: [{ series: [2, 3], fill: `${colour("accent")}30` }],
    levels: series.thresholds.map((threshold) => threshold.value),
    period,
    onZoom,
    onDraw: (drawn) => drawMarks(drawn, series, { alarms, trend, step }),
    onCursor({ cursor: { idx }, data: [times, values] }) {
      reading.textContent =
        values[idx] == null ? "" : `${dateTime(1000 * times[idx])} · ${format(values[idx])}`;
    },
  });
  const caption = h("figcaption", h("b", title, series.unit && ` (${series.unit})`), reading);
  return h(trend ? "figure.wide" : "figure", caption, plot);
}

export function charts(device, signal) {
  const family = families[device.family];
  const wiredHours = family.lamps.length ? 24 : 1;
  const range = chartPeriod(device.link ? wiredHours : "all", (delay) => content.refresh(delay));
  const feedback = h("div");
  let showsAll = Boolean(readAddress().query.all);
  let showsNetwork = Boolean(readAddress().query.radio);
  let loaded;

  function save(options) {
    const period = range.zoomed() ?? loaded;
    if (!period) throw userError("No period is shown yet.");
    return download(
      "v1/export",
      { device: device.id, format: "csv", ...period, ...options },
      `${device.id}-${period.from.slice(0, 10)}.csv`,
    );
  }

  function saveTable() {
    // A spreadsheet expects the decimal mark of its user's language.
    const format = (1.5).toLocaleString().includes(",") ? "csv-semicolon" : "csv";
    return save({ layout: "wide", units: true, format });
  }

  async function load() {
    const query = { ...range.query(), points: POINTS };
    const history = await api(devicePath(device.id, "/series"), { query });
    const names = showsAll
      ? history.timelines.slice(0, MAX_TIMELINES)
      : family.defaultTimelines(history.timelines, device);
    const states =
      history.from < history.to
        ? await loadTimelines(device.id, names, { from: history.from, to: history.to })
        : [];
    loaded = { from: history.from, to: history.to };
    const trend = family.hasTrend && (await api(devicePath(device.id, "/trend")));
    // The last three items are included so that `live` redraws when they change.
    return [history, states, trend, query.from ? loaded : null, showsAll, showsNetwork, darkTheme.matches];
  }
  function showAll() {
    showsAll = true;
    updateQuery({ all: 1 });
    content.refresh();
  }
  function toggleNetwork() {
    showsNetwork = !showsNetwork;
    updateQuery({ radio: showsNetwork && 1 });
    content.refresh();
  }
  const content = live(signal, 60, load, ([history, states, trend, period]) => {
    const network = history.series.filter((candidate) => NETWORK_VALUES.has(candidate.name));
    // Boolean values are shown as timelines instead.
    const series = history.series.filter(
      ({ name }) => !NETWORK_VALUES.has(name) && typeof device.state?.values?.[name]?.value !== "boolean",
    );
    const warnings = history.warnings.map((warning) => notice("warn", sentence(warning)));
    if (!series.length && !states.length && !network.length && !warnings.length)
      return emptyState(
        "No readings in this period",
        "Choose a longer range, or wait for the device's next frame.",
      );
    const hasTrend = (candidate) =>
      trend && candidate.channel === trend.channel && candidate.unit === trend.unit;
    // The series with the trend comes first, then channels, other values and the battery.
    series.sort(
      (a, b) =>
        hasTrend(b) - hasTrend(a) ||
        (a.name === "battery") - (b.name === "battery") ||
        (a.channel == null) - (b.channel == null) ||
        byName(a.name, b.name),
    );
    const shown = showsAll
      ? series
      : series.filter((candidate) => family.isDefaultChart(candidate.name)).slice(0, DEFAULT_CHART_COUNT);
    const drawn = showsNetwork ? [...shown, ...network] : shown;
    const alarmsOf = (item) =>
      network.includes(item) ? [] : history.alarms.filter((alarm) => alarm.channel === item.channel);
    const draw = (item) =>
      chart(item, {
        alarms: alarmsOf(item),
        trend: hasTrend(item) ? trend : null,
        step: stepOf(device, item.name, item.unit),
        period,
        onZoom: range.zoom,
      });
    const hasMore = !showsAll && (shown.length < series.length || states.length < history.timelines.length);
    return [
      warnings,
      timelines(device, family, states),
      h("div.charts", drawn.map(draw)),
      h(
        "div.row",
        hasMore && h("button", { onclick: showAll }, "Show all values"),
        network.length > 0 &&
          h(
            "button",
            { onclick: toggleNetwork, "data-key": "radio" },
            `${showsNetwork ? "Hide" : "Show"} radio values`,
          ),
        drawn.length > 0 &&
          muted(
            "Drag to zoom, double-click to reset. ",
            history.bucket_s && `${bucketNote(history.bucket_s)}, with the lowest and highest shaded.`,
          ),
      ),
    ];
  });
  darkTheme.addEventListener("change", () => content.refresh(), { signal });
  return card(
    null,
    h(
      "div.heading",
      range.element,
      h("a.button", { href: compareAddress([device.id]) }, "Compare with other devices"),
      actionButton("Download this period", () => save(), feedback),
      actionButton("As a table", saveTable, feedback),
    ),
    feedback,
    content,
  );
}
