// The Machines page: when each machine ran, as a timeline or as a report by day, shift or hour.

import { api, download, queryString, session } from "../api.js";
import {
  actionButton,
  card,
  emptyState,
  field,
  h,
  heading,
  muted,
  notice,
  pager,
  select,
  table,
} from "../dom.js";
import { deviceLink, longDuration, pluralize } from "../format.js";
import { live } from "../live.js";
import { band, legendItem, timeAxis } from "../parts/band.js";
import { machineMenu, machineQuery, reportFilters } from "../parts/report-filters.js";
import { MACHINE_STATES } from "../parts/sites.js";

const PAGE_SIZE = 25;
const STATES = { ...MACHINE_STATES, unknown: "No data", unplanned: "Unplanned" };
const VIEWS = [
  ["", "Timeline"],
  ["day", "By day"],
  ["shift", "By shift"],
  ["hour", "By hour"],
];
const share = (figures) =>
  figures.running_share == null ? "–" : `${(100 * figures.running_share).toFixed(1)}\u00a0%`;
const count = (number) => number?.toLocaleString("en") ?? "–";
const longest = (figures) => (figures.stops ? longDuration(figures.longest_stop_s) : "–");

/** Link to the machine's stops in the same period. */
function stopsLink({ device, name, stops }, { days, from, to }) {
  const href = `#/stops?${queryString({ device, days, from, to })}`;
  const label = `${pluralize(stops, "stop")} of ${name ?? device}`;
  return stops ? h("a", { href, "aria-label": label, "data-key": href }, count(stops)) : count(stops);
}

function machineRow(machine, params) {
  const totals = Object.entries(STATES)
    .map(([state, label]) => `${label} ${longDuration(machine.seconds[state])}`)
    .join(", ");
  const figures = [
    ["Running", share(machine)],
    ["Stops", stopsLink(machine, params)],
    ["Longest", longest(machine)],
    ["Count", count(machine.count)],
  ];
  return h(
    "div.timeline-row.machine",
    h(
      "div",
      deviceLink(machine.device, machine.name),
      machine.pending && h("small", "The latest changes are not counted yet"),
    ),
    band(
      totals,
      machine.timeline.map(([state, width]) => [
        state,
        width,
        `${STATES[state]}: ${longDuration(machine.seconds[state])} in total`,
      ]),
      machine.stop_marks.map((place) => ["stopped", ...place]),
    ),
    h(
      "div.figures",
      figures.map(([label, text]) => h("div", h("small", label), text)),
    ),
  );
}

/** Draw the machines' timelines. Dates are local to each site, so each time zone has its own axis. */
function overview(machines, params) {
  const zones = [...new Set(machines.map((machine) => machine.time_zone))].map((zone) =>
    machines.filter((machine) => machine.time_zone === zone),
  );
  const axis = ([first]) =>
    h("div.timeline-row.machine", muted(first.time_zone), timeAxis(first.from, first.to, first.time_zone));
  return [
    h(
      "div.row.legend",
      Object.entries(STATES).map(([state, label]) => legendItem(state, label)),
    ),
    zones.map((zoneMachines) =>
      h(
        "div.timelines",
        axis(zoneMachines),
        zoneMachines.map((machine) => machineRow(machine, params)),
      ),
    ),
    h("small", "Every stop has a red mark along the lower edge, however short it is."),
  ];
}

/** Draw a page of the report. A state that no row of the report has gets no column. */
function reportTable(rows, first) {
  const states = ["stopped", "waiting", "unknown", "unplanned"].filter((state) =>
    rows.some((period) => period.seconds[state]),
  );
  const columns = ["Machine", "When", "Running", "Stops", "Longest stop", "Count"];
  const row = (period) => [
    deviceLink(period.device, period.name),
    [period.date, period.period && ` ${period.period}`],
    share(period),
    count(period.stops),
    longest(period),
    count(period.count),
    ...states.map((state) => (period.seconds[state] ? longDuration(period.seconds[state]) : "–")),
  ];
  return table(
    [...columns, ...states.map((state) => STATES[state])],
    rows.slice(first, first + PAGE_SIZE).map(row),
  );
}

export default function machinesPage({ query, signal }) {
  const params = { days: "7", ...query };
  const feedback = h("div");
  const filters = reportFilters(params, () => list.refresh());
  const noResults = () =>
    emptyState(
      "No machines to show",
      params.by === "shift"
        ? "Set the shifts first, or choose another period."
        : "Machines appear here once a link reports their lamps. Try another tag or period.",
    );
  const load = () =>
    api(params.by ? "v1/machines/report" : "v1/machines", {
      query: { ...machineQuery(params), by: params.by },
    });
  const list = live(signal, 30, load, ({ machines: all, rows, pending }) => {
    if (!(all ?? rows).length) return noResults();
    if (all) return overview(all, params);
    const first = filters.offset(rows.length);
    return [
      pending > 0 && notice("warn", `Machines whose latest changes are not counted yet: ${pending}.`),
      reportTable(rows, first),
      pager(first, PAGE_SIZE, rows.length, (offset) => filters.change({ offset })),
    ];
  });
  const save = () =>
    download(
      "v1/machines/report",
      { ...machineQuery(params), by: params.by || "day", format: "csv" },
      `machines-by-${params.by || "day"}.csv`,
    );
  return [
    heading(
      "Machines",
      actionButton("Download CSV", save, feedback),
      session.may("operate") && h("a.button", { href: "#/shifts" }, "Shifts and lamps"),
    ),
    feedback,
    h(
      "div.row.bottom",
      field("Show", filters.control("by", select(VIEWS, params.by))),
      field("Machine", filters.control("device", machineMenu(params.device))),
      filters.period(),
      filters.tag(),
    ),
    card(null, list, h("small", "Running is a share of the planned time for which there is data.")),
  ];
}
