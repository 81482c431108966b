// A chart for each of a device's series.

import { api, devicePath, download, refusal } from "../api.js";
import { action, card, empty, h, muted, select } from "../dom.js";
import families from "../families.js";
import { byName, channelName, moment, quantity, words } from "../format.js";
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
const AT_FIRST = 7;
const MOST_TIMELINES = 64;
const SUMMARIES = {
  hour: "Hourly medians, with the lowest and highest shaded.",
  day: "Daily medians, with the lowest and highest shaded.",
};
const seconds = (time) => Date.parse(time) / 1000;
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);
const ticks = (_, times, __, ___, step) =>
  times.map((time) => moment(1000 * time).slice(...(step >= 86400 ? [0, 10] : step >= 60 ? [5, 16] : [11])));

/** With a null in each long silence, so that no line pretends to know what happened there. */
function columns(series) {
  const times = series.times.map(seconds);
  const steps = times
    .slice(1)
    .map((time, index) => time - times[index])
    .sort((a, b) => a - b);
  const longest = 10 * steps[Math.floor(0.9 * (steps.length - 1))];
  const rows = times.flatMap((time, index) => {
    const row = [time, series.values[index], series.max?.[index] ?? null, series.min?.[index] ?? null];
    return time - times[index - 1] > longest ? [[time - longest / 2, null, null, null], row] : [row];
  });
  return [0, 1, 2, 3].map((column) => rows.map((row) => row[column]));
}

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
  const upright = (tone, time, label) =>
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
      `${words(alarm)} ${quantity(value, series.unit)}`,
    );
  }
  for (const alarm of alarms)
    upright(alarm.active ? "bad" : "good", alarm.time, alarm.active ? "Alarm" : "Cleared");
  for (const time of trend?.refills ?? []) upright("muted", time, "Refill");
  if (trend?.line) {
    const [from, to] = trend.line.map(([time, value]) => [x(time), y(value)]);
    line("text", from, to, "Trend", [(from[0] + to[0]) / 2, (from[1] + to[1]) / 2 - 6 * scale]);
  }
  ctx.restore();
}

/** Room around one value, too. */
function levels(low, high) {
  const room = (high - low) * 0.15 || Math.abs(low) * 0.05 || 1;
  return [low >= 0 ? Math.max(low - room, 0) : low - room, high + room];
}

function chart(series, alarms, trend, onZoom) {
  const title = series.channel == null ? words(series.name) : `${channelName(series)} · ch ${series.channel}`;
  const reading = h("span.muted");
  const holder = h("div", {
    role: "img",
    "aria-label": `${title}: last ${quantity(series.values.at(-1), series.unit)}`,
  });
  const axis = {
    stroke: colour("muted"),
    grid: { stroke: colour("line"), width: 1 },
    ticks: { show: false },
  };
  const limits = series.thresholds.map((one) => one.value);
  const showCursor = ({ cursor: { idx }, data }) => {
    reading.textContent =
      data[1][idx] == null ? "" : `${moment(1000 * data[0][idx])} · ${quantity(data[1][idx], series.unit)}`;
  };
  const edge = { width: 0, points: { show: false } };
  const height = trend ? 280 : 190;
  const plot = new uPlot(
    {
      width: 300,
      height,
      legend: { show: false },
      cursor: { y: false, sync: { key: "history" } },
      axes: [
        { ...axis, space: 100, size: 32, values: ticks },
        {
          ...axis,
          size: (_, labels) => 24 + 7 * Math.max(3, ...(labels ?? []).map((text) => text?.length ?? 0)),
        },
      ],
      padding: [10, 40, 0, 0],
      scales: {
        x: {
          range: ({ data: [times] }, first, last) =>
            times[0] === times.at(-1) ? [times[0] - 1800, times[0] + 1800] : [first, last],
        },
        y: { range: (_, low, high) => levels(Math.min(low, ...limits), Math.max(high, ...limits)) },
      },
      series: [{}, { stroke: colour("accent"), width: 1.5, points: { size: 4 } }, edge, edge],
      bands: [{ series: [2, 3], fill: `${colour("accent")}30` }],
      hooks: {
        draw: [(one) => drawMarks(one, series, alarms, trend)],
        setCursor: [showCursor],
        setScale: [(one, key) => key === "x" && onZoom(one)],
      },
    },
    columns(series),
    holder,
  );
  let wasShown = false;
  const watcher = new ResizeObserver(() => {
    if (holder.isConnected) plot.setSize({ width: holder.clientWidth, height });
    // A chart can be ready before its page is shown.
    else if (wasShown) {
      watcher.disconnect();
      plot.destroy();
    }
    wasShown ||= holder.isConnected;
  });
  watcher.observe(holder);
  const caption = h("figcaption", h("b", title, series.unit && ` (${series.unit})`), reading);
  return h(trend ? "figure.wide" : "figure", caption, holder);
}

export function charts(device, signal) {
  const family = families[device.family];
  const range = select([...RANGES, ["", "All history"]], device.link ? (family.lamps.length ? 24 : 1) : "", {
    "aria-label": "Time range",
  });
  const [report, theme] = [h("div"), matchMedia("(prefers-color-scheme: dark)")];
  let showsAll = false;
  let loaded;
  let shownData;
  let zoomed;

  function save() {
    const period = zoomed ?? loaded;
    if (!period) throw refusal("No period is shown yet.");
    return download(
      "v1/export",
      { device: device.id, format: "csv", ...period },
      `${device.id}-${period.from.slice(0, 10)}.csv`,
    );
  }

  function onZoom({ scales: { x }, data: [times] }) {
    const at = (time) => new Date(1000 * time).toISOString();
    zoomed = x.min > times[0] || x.max < times.at(-1) ? { from: at(x.min), to: at(x.max) } : null;
  }
  async function load() {
    if (zoomed) return shownData; // Nobody wants a chart to jump back while they study it.
    const from = range.value && new Date(Date.now() - 3_600_000 * range.value).toISOString();
    const history = await api(devicePath(device.id, "/series"), { query: { from } });
    const names = showsAll
      ? history.timelines.slice(0, MOST_TIMELINES)
      : family.leadingStates(history.timelines, device);
    const states =
      history.from < history.to
        ? await loadTimelines(device.id, names, { from: history.from, to: history.to })
        : [];
    loaded = { from: history.from, to: history.to };
    return (shownData = [
      history,
      states,
      family.hasTrend && (await api(devicePath(device.id, "/trend"))),
      showsAll,
      theme.matches,
    ]);
  }
  function showAll() {
    showsAll = true;
    again();
  }
  function again() {
    zoomed = null;
    drawn.refresh();
  }
  const drawn = live(signal, 60, load, ([history, states, trend]) => {
    // On and off read better as a timeline.
    const series = history.series.filter(
      (one) => typeof device.state?.values?.[one.name]?.value !== "boolean",
    );
    if (!series.length && !states.length)
      return empty("No readings in this time", "Choose a longer range, or wait for the device's next frame.");
    const hasTrend = (one) => trend && one.channel === trend.channel && one.unit === trend.unit;
    series.sort(
      (a, b) =>
        hasTrend(b) - hasTrend(a) ||
        (a.name === "battery") - (b.name === "battery") ||
        (a.channel == null) - (b.channel == null) ||
        byName(a.name, b.name),
    );
    const shown = showsAll ? series : series.filter((one) => family.leadsCharts(one.name)).slice(0, AT_FIRST);
    const own = (one) => history.alarms.filter((alarm) => alarm.channel === one.channel);
    const hasMore = !showsAll && (shown.length < series.length || states.length < history.timelines.length);
    return [
      timelines(device, family, states),
      h(
        "div.charts",
        shown.map((one) => chart(one, own(one), hasTrend(one) ? trend : null, onZoom)),
      ),
      h(
        "div.row",
        hasMore && h("button", { onclick: showAll }, "Show all values"),
        shown.length > 0 && muted("Drag to zoom, double-click to return. ", SUMMARIES[history.resolution]),
      ),
    ];
  });
  range.addEventListener("change", again);
  theme.addEventListener("change", again, { signal });
  return card(
    null,
    h("div.heading", h("h2", "History"), range, action("Download this period", save, report)),
    report,
    drawn,
  );
}
