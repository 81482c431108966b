// The Compare page: one value of several devices, with a line for each.

import { updateQuery } from "../address.js";
import { api, devicePath } from "../api.js";
import { card, emptyState, field, fill, h, heading, muted, notice } from "../dom.js";
import { deviceLink, sentence } from "../format.js";
import { live } from "../live.js";
import { chartPeriod } from "../parts/chart-period.js";
import { MAX_LINES, comparisonCharts } from "../parts/comparison.js";
import { devicePicker } from "../parts/device-picker.js";
import { POINTS, bucketNote, darkTheme } from "../parts/plot.js";
import { valueChoices, valueOptions } from "../parts/value-choices.js";

const nameOf = (device) => device.name ?? device.id;

/**
 * Return the series that a reading's name or a measurand means. There is one for each unit that it has had.
 * As in a limit, `density` also finds `density_absolute_20c`, and of several channels the first is used.
 */
function seriesNamed(name, all) {
  const channels = all.filter((series) => series.measurand != null).sort((a, b) => a.channel - b.channel);
  const found =
    all.find((series) => series.name === name) ??
    channels.find((series) => series.measurand === name) ??
    channels.find((series) => String(series.measurand).startsWith(`${name}_`));
  return all.filter((series) => series.name === found?.name);
}

/** Load one device after another, because the service queues only a few of these requests. */
async function loadLines(devices, name, period) {
  const lines = [];
  for (const device of devices) {
    const history = await api(devicePath(device.id, "/series"), { query: { ...period, points: POINTS } });
    lines.push({ ...history, device, series: seriesNamed(name, history.series) });
  }
  return lines;
}

function drawLines(lines, title, isBounded, onZoom) {
  if (!lines.length) return emptyState("No devices yet", "Add one above, or select some on the Fleet page.");
  const period = isBounded ? { from: lines[0].from, to: lines.at(-1).to } : null;
  const charts = comparisonCharts(lines, { title, period, onZoom });
  const missing = lines.filter((line) => !line.series.length).map((line) => nameOf(line.device));
  const widest = Math.max(...lines.map((line) => line.bucket_s ?? 0));
  return [
    lines.map(({ device, warnings }) =>
      warnings.map((text) => notice("warn", `${nameOf(device)}: ${sentence(text)}`)),
    ),
    missing.length > 0 && notice("info", `No such readings in this period: ${missing.join(", ")}.`),
    charts.length > 1 && notice("info", "The devices use different units, so each unit has its own chart."),
    charts,
    charts.length > 0 &&
      muted("Drag to zoom, double-click to reset. ", widest > 0 && `${bucketNote(widest)} at most.`),
  ];
}

export default async function compare({ query, signal }) {
  const requested = [...new Set((query.devices ?? "").split(",").filter(Boolean))];
  const problems = h("div");
  const devices = [];
  let name = query.name;
  let choices = [];

  async function add(id) {
    try {
      const device = await api(devicePath(id));
      if (devices.length < MAX_LINES && devices.every((known) => known.id !== device.id))
        devices.push(device);
    } catch (error) {
      if (error.isTemporary) throw error;
      problems.append(notice("warn", `${id} is left out. ${sentence(error.message)}`));
    }
  }
  for (const id of requested.slice(0, MAX_LINES)) await add(id);
  if (requested.length > MAX_LINES)
    problems.append(
      notice("warn", `A chart takes up to ${MAX_LINES} devices. These are the first of ${requested.length}.`),
    );

  const value = h("select", { onchange: () => onChange(choices[value.value].name) });
  const [chosenDevices, picker] = [h("div.row.tight"), h("div")];
  const range = chartPeriod(devices.length && devices.every((device) => device.link) ? 24 : 720, (delay) =>
    content.refresh(delay),
  );

  function chip(device) {
    function remove() {
      devices.splice(devices.indexOf(device), 1);
      onChange(name);
      picker.querySelector("input").focus();
    }
    const button = h("button.small", { "aria-label": `Remove ${nameOf(device)}`, onclick: remove }, "×");
    return h("span.chip", deviceLink(device.id, device.name), button);
  }

  async function onPicked(id) {
    await add(id).catch((error) => fill(problems, notice("bad", error.message)));
    onChange(name);
    picker.querySelector("input")?.focus();
  }

  function drawControls() {
    // Each unit gets its own chart, so a value is offered once, whatever its units.
    const numbers = valueChoices(devices).filter((choice) => choice.isNumber);
    choices = numbers
      .filter((choice, index) => numbers.findIndex((other) => other.name === choice.name) === index)
      .map((choice) => ({ ...choice, unit: null }));
    // The first device's own measurand suits the devices that are added later, whatever their channels.
    name ??=
      devices[0]?.channels.find(({ measurand }) => typeof measurand === "string")?.measurand ??
      choices[0]?.name;
    if (name && choices.every((choice) => choice.name !== name))
      choices.push({ name, label: name, group: "Other" });
    fill(value, valueOptions(choices));
    value.value = choices.findIndex((choice) => choice.name === name);
    value.disabled = !choices.length;
    fill(chosenDevices, devices.map(chip), muted(`${devices.length} of at most ${MAX_LINES} devices`));
    fill(picker, devices.length < MAX_LINES && devicePicker("", (id) => id && onPicked(id), "Add one"));
  }

  function onChange(chosenName) {
    name = chosenName;
    drawControls();
    updateQuery({ devices: devices.map((device) => device.id).join(","), name });
    content.refresh();
  }

  drawControls();
  async function load() {
    const [period, title] = [range.query(), choices[value.value]?.label];
    // The theme is included so that `live` redraws when it changes.
    return [await loadLines([...devices], name, period), title, Boolean(period.from), darkTheme.matches];
  }
  const content = live(signal, 60, load, ([lines, title, isBounded]) =>
    drawLines(lines, title, isBounded, range.zoom),
  );
  darkTheme.addEventListener("change", () => content.refresh(), { signal });
  return [
    heading("Compare devices"),
    problems,
    card(null, h("div.row.bottom", picker, field("Value", value), range.element), chosenDevices, content),
  ];
}
