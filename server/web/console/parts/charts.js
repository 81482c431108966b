// The History card: a chart for each of a device's numeric values, and timelines for its states.

import { api, devicePath, download, userError } from "../api.js";
import { actionButton, card, emptyState, h, muted, notice, select } from "../dom.js";
import families from "../families.js";
import { byName, channelName, dateTime, humanize, longDuration, quantity, sentence } from "../format.js";
import { live } from "../live.js";
import uPlot from "../vendor/uplot.js";
import { loadTimelines, timelines } from "./timelines.js";

const RANGES = [
  [1, "Last hour"],
  [24, "Last day"],
  [168, "Last week"],
  [720, "Last 30 days"],
  [8760, "Last year"],
];
const DEFAULT_CHART_COUNT = 7;
const MAX_TIMELINES = 64;
const POINTS = 500;
/** The titles of the network server's readings, which are shown only on request. */
const NETWORK_TITLES = new Map([
  ["lorawan.rssi", "Signal strength"],
  ["lorawan.snr", "Signal-to-noise ratio"],
  ["lorawan.frame_loss", "Frame loss"],
  ["lorawan.battery", "Battery, from the network server"],
]);
const seconds = (time) => Date.parse(time) / 1000;
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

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
function columns(series) {
  const times = series.times.map(seconds);
  const steps = times
    .slice(1)
    .map((time, index) => time - times[index])
    .sort((a, b) => a - b);
  // A gap is long if it is over ten times the 90th percentile of the intervals.
  const maxGap = 10 * steps[Math.floor(0.9 * (steps.length - 1))];
  const rows = times.flatMap((time, index) => {
    const row = [time, series.values[index], series.max?.[index] ?? null, series.min?.[index] ?? null];
    return time - times[index - 1] > maxGap ? [[time - maxGap / 2, null, null, null], row] : [row];
  });
  return [0, 1, 2, 3].map((column) => rows.map((row) => row[column]));
}

/** Draw the thresholds, alarms, refills and trend line over a chart. */
function drawMarks(plot, series, alarms, trend) {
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
      `${humanize(alarm)} ${quantity(value, series.unit)}`,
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

/** Return the range of the y axis, with a margin even if all values are equal. */
function yRange(low, high) {
  const margin = (high - low) * 0.15 || Math.abs(low) * 0.05 || 1;
  return [low >= 0 ? Math.max(low - margin, 0) : low - margin, high + margin];
}

function titleOf(series) {
  if (series.channel != null) return `${channelName(series)} · ch ${series.channel}`;
  return NETWORK_TITLES.get(series.name) ?? humanize(series.name);
}

function bucketNote(bucketSeconds) {
  const width = bucketSeconds < 1 ? `${1000 * bucketSeconds} ms` : longDuration(bucketSeconds);
  return `Each point is the median of ${width}, with the lowest and highest shaded.`;
}

/**
 * Draw a series over `period`, or over its own times if that is null. A drag calls `onZoom` with the selected
 * period, and a double-click calls it with null.
 */
function chart(series, { alarms, trend, period, onZoom }) {
  const title = titleOf(series);
  const reading = h("span.muted");
  const holder = h("div", {
    role: "img",
    "aria-label": `${title}: last ${quantity(series.values.at(-1), series.unit)}`,
    ondblclick: () => onZoom(null),
  });
  const axis = {
    stroke: colour("muted"),
    grid: { stroke: colour("line"), width: 1 },
    ticks: { show: false },
  };
  const limits = series.thresholds.map((threshold) => threshold.value);
  const showCursor = ({ cursor: { idx }, data }) => {
    reading.textContent =
      data[1][idx] == null ? "" : `${dateTime(1000 * data[0][idx])} · ${quantity(data[1][idx], series.unit)}`;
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
  const edge = { width: 0, points: { show: false } };
  const height = trend ? 280 : 190;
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
        y: { range: (_, low, high) => yRange(Math.min(low, ...limits), Math.max(high, ...limits)) },
      },
      series: [{}, { stroke: colour("accent"), width: 1.5, points: { size: 4 } }, edge, edge],
      bands: [{ series: [2, 3], fill: `${colour("accent")}30` }],
      hooks: {
        draw: [(drawnPlot) => drawMarks(drawnPlot, series, alarms, trend)],
        setCursor: [showCursor],
        setSelect: [zoomToSelection],
      },
    },
    columns(series),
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
  const caption = h("figcaption", h("b", title, series.unit && ` (${series.unit})`), reading);
  return h(trend ? "figure.wide" : "figure", caption, holder);
}

export function charts(device, signal) {
  const family = families[device.family];
  const wiredHours = family.lamps.length ? 24 : 1;
  const range = select([...RANGES, ["", "All history"]], device.link ? wiredHours : "", {
    "aria-label": "Time range",
  });
  const [feedback, theme] = [h("div"), matchMedia("(prefers-color-scheme: dark)")];
  let showsAll = false;
  let showsNetwork = false;
  let loaded;
  let zoomed = null;

  function save(options) {
    const period = zoomed ?? loaded;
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

  function onZoom(period) {
    zoomed = period;
    resetButton.hidden = !zoomed;
    // All charts report the same drag, and the delay makes one request of that.
    content.refresh(20);
  }
  async function load() {
    const from = range.value && new Date(Date.now() - 3_600_000 * range.value).toISOString();
    const query = { ...(zoomed ?? { from }), points: POINTS };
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
    return [history, states, trend, query.from ? loaded : null, showsAll, showsNetwork, theme.matches];
  }
  function showAll() {
    showsAll = true;
    content.refresh();
  }
  function toggleNetwork() {
    showsNetwork = !showsNetwork;
    content.refresh();
  }
  const resetButton = h("button", { onclick: () => onZoom(null), hidden: true }, "Reset zoom");
  const content = live(signal, 60, load, ([history, states, trend, period]) => {
    const network = history.series.filter((candidate) => NETWORK_TITLES.has(candidate.name));
    // Boolean values are shown as timelines instead.
    const series = history.series.filter(
      ({ name }) => !NETWORK_TITLES.has(name) && typeof device.state?.values?.[name]?.value !== "boolean",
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
      chart(item, { alarms: alarmsOf(item), trend: hasTrend(item) ? trend : null, period, onZoom });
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
          muted("Drag to zoom, double-click to reset. ", history.bucket_s && bucketNote(history.bucket_s)),
      ),
    ];
  });
  range.addEventListener("change", () => onZoom(null));
  theme.addEventListener("change", () => content.refresh(), { signal });
  return card(
    null,
    h(
      "div.heading",
      h("h2", "History"),
      resetButton,
      range,
      actionButton("Download this period", () => save(), feedback),
      actionButton("As a table", saveTable, feedback),
    ),
    feedback,
    content,
  );
}
