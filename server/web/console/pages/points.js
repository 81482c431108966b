// The point list of a Modbus or OPC UA output: where a PLC or a SCADA system finds each reading.

import { api, download } from "../api.js";
import { actionButton, card, emptyState, field, h, heading, muted, pager, select, table } from "../dom.js";
import { deviceLink } from "../format.js";
import { live } from "../live.js";
import { reportFilters } from "../parts/report-filters.js";

const PAGE_SIZE = 25;
const SEARCH_DELAY_MS = 150;
const KINDS = {
  modbus: {
    title: "Modbus",
    columns: ["Unit ID", "Address"],
    place: (point) => [point.unit_id, point.address],
    layout:
      "A point is four input registers, read together with function 4: the value as float32 with the high " +
      "word first, its quality (0 good, 1 stale, 2 invalid, 3 unscaled), and its age in minutes. " +
      "Addresses count from 0.",
  },
  opcua: {
    title: "OPC UA",
    columns: ["NodeId"],
    place: (point) => [h("code", point.node_id)],
    layout:
      "A point is a read-only variable under Objects/Devices. Use its value only while its status is Good.",
  },
};

/** Load the points, each with its device's name and its reading's label if they are known. */
async function loadPoints(path) {
  const { points, devices } = await api(path, { query: { describe: "true" } });
  const own = (object, key) => (object && Object.hasOwn(object, key) ? object[key] : undefined);
  return points.map((point) => {
    const device = own(devices, point.device);
    return { ...point, isDeleted: !device, deviceName: device?.name, label: own(device?.labels, point.name) };
  });
}

/** Return the points that match all words. A number matches an address only as a whole. */
function search(points, text = "") {
  const words = text.toLowerCase().match(/\S+/g) ?? [];
  return points.filter((point) => {
    const described = [point.deviceName, point.label, point.name, point.unit].join(" ").toLowerCase();
    const ids = [point.device, point.node_id].join(" ").toLowerCase();
    // A short number is part of most IDs, so it would find nearly every point.
    const isInId = (word) => !/^\d{1,5}$/.test(word) && ids.includes(word);
    return words.every((word) => described.includes(word) || word === String(point.address) || isInId(word));
  });
}

function outputMenu(outputs, chosen) {
  const options = outputs.map(({ name, kind }) => [name, `${name} (${KINDS[kind].title})`]);
  const onchange = (event) => (location.hash = `#/points/${encodeURIComponent(event.target.value)}`);
  return field("Output", select(options, chosen.name, { onchange }));
}

export default async function pointsPage({ id, query, signal }) {
  const outputs = (await api("v1/outputs")).outputs.filter(
    (output) => Object.hasOwn(KINDS, output.kind) && output.state !== "unconfigured",
  );
  const output = id ? outputs.find(({ name }) => name === id) : outputs[0];
  if (!output) {
    const title = id ? `There is no Modbus or OPC UA output named ${id}` : "No Modbus or OPC UA output";
    const advice = "Such an output lets a PLC or a SCADA system read the current readings.";
    return [heading("Point lists"), card(null, emptyState(title, advice))];
  }
  const path = `v1/outputs/${encodeURIComponent(output.name)}/points`;
  const points = await loadPoints(path);
  const kind = KINDS[output.kind];
  const params = { ...query };
  const feedback = h("div");
  const filters = reportFilters(params, () => list.refresh(SEARCH_DELAY_MS));

  const row = (point) => [
    point.isDeleted
      ? [point.device, h("small", "Deleted")]
      : [deviceLink(point.device, point.deviceName), point.deviceName && h("small", point.device)],
    point.label && point.label !== point.name ? [point.label, h("small", point.name)] : point.name,
    point.unit ?? muted("–"),
    ...kind.place(point),
  ];
  function draw(found) {
    if (!points.length) return emptyState("No points yet", "A reading gets its point when it first arrives.");
    if (!found.length)
      return emptyState("No point matches", "Try a device, a reading, a unit or an address.");
    const first = filters.offset(found.length);
    return [
      table(["Device", "Reading", "Unit", ...kind.columns], found.slice(first, first + PAGE_SIZE).map(row)),
      pager(first, PAGE_SIZE, found.length, (offset) => filters.change({ offset })),
    ];
  }
  const list = live(signal, 0, () => search(points, params.q), draw);
  const words = h("input", {
    type: "search",
    value: params.q,
    placeholder: "Device, reading or address",
    oninput: () => filters.change({ q: words.value }),
  });
  const save = () => download(path, { format: "csv" }, `${output.name}-points.csv`);
  return [
    heading(`Point list: ${output.name}`, actionButton("Download CSV", save, feedback, { primary: true })),
    feedback,
    muted(kind.layout),
    card(
      null,
      h("div.row.bottom", outputs.length > 1 && outputMenu(outputs, output), field("Search", words)),
      h("div.points", list),
    ),
  ];
}
