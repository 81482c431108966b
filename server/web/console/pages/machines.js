// The Machines page: when each machine ran, as a timeline or as a report by day, shift or hour.

import { api, download } from "../api.js";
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
import { dateAfter, deviceLink, longDuration } from "../format.js";
import { live } from "../live.js";
import { band, legendItem, timeAxis } from "../parts/band.js";
import { urlFilters } from "../parts/filters.js";
import { MACHINE_STATES } from "../parts/sites.js";

const PAGE_SIZE = 100;
const STATES = { ...MACHINE_STATES, unknown: "No data", unplanned: "Unplanned" };
const PERIODS = [
  ["1", "Last 24 hours"],
  ["7", "Last 7 days"],
  ["30", "Last 30 days"],
  ["dates", "Choose dates"],
];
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

function machineRow(machine) {
  const totals = Object.entries(STATES)
    .map(([state, label]) => `${label} ${longDuration(machine.seconds[state])}`)
    .join(", ");
  const figures = [
    ["Running", share(machine)],
    ["Stops", count(machine.stops)],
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
    ),
    h(
      "div.figures",
      figures.map(([label, text]) => h("div", h("small", label), text)),
    ),
  );
}

/** Draw the machines' timelines. Dates are local to each site, so each time zone has its own axis. */
function overview(machines) {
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
    zones.map((zoneMachines) => h("div.timelines", axis(zoneMachines), zoneMachines.map(machineRow))),
  ];
}

const COLUMNS = [
  "Machine",
  "When",
  "Running share",
  "Stops",
  "Longest stop",
  "Count",
  "Stopped",
  "Waiting",
  "No data",
  "Unplanned",
];
const row = (period) => [
  deviceLink(period.device, period.name),
  [period.date, period.period && ` ${period.period}`],
  share(period),
  count(period.stops),
  longest(period),
  count(period.count),
  ...["stopped", "waiting", "unknown", "unplanned"].map((state) =>
    period.seconds[state] ? longDuration(period.seconds[state]) : "–",
  ),
];

export default function machinesPage({ query, signal }) {
  const params = { days: "7", ...query };
  const feedback = h("div");
  let offset = 0;
  const { control, input } = urlFilters("machines", params, () => {
    dates.hidden = params.days !== "dates";
    goToOffset(0);
  });
  function goToOffset(first) {
    offset = first;
    list.refresh();
  }
  function apiQuery() {
    const chosen = { from: params.from, to: params.to && dateAfter(params.to) };
    const recent = () => ({ from: new Date(Date.now() - 86_400_000 * Number(params.days)).toISOString() });
    return { ...(params.days === "dates" ? chosen : recent()), tag: params.tag, device: params.device };
  }
  const noResults = () =>
    emptyState(
      "No machines to show",
      params.by === "shift"
        ? "Set the shifts first, or choose another period."
        : "Machines appear here once a link reports their lamps. Try another tag or period.",
    );
  const load = () =>
    api(params.by ? "v1/machines/report" : "v1/machines", { query: { ...apiQuery(), by: params.by } });
  const list = live(signal, 30, load, ({ machines: all, rows, pending }) => {
    if (!(all ?? rows).length) return noResults();
    return all
      ? overview(all)
      : [
          pending > 0 && notice("warn", `Machines whose latest changes are not counted yet: ${pending}.`),
          h("div.nowrap", table(COLUMNS, rows.slice(offset, offset + PAGE_SIZE).map(row))),
          pager(offset, PAGE_SIZE, rows.length, goToOffset),
        ];
  });
  const dates = h(
    "div.row",
    { hidden: params.days !== "dates" },
    field("From", input("from", { type: "date" })),
    field("To", input("to", { type: "date" })),
  );
  const save = () =>
    download(
      "v1/machines/report",
      { ...apiQuery(), by: params.by || "day", format: "csv" },
      `machines-by-${params.by || "day"}.csv`,
    );
  return [
    heading(
      "Machines",
      actionButton("Download CSV", save, feedback),
      h("a.button", { href: "#/shifts" }, "Shifts and lamps"),
    ),
    feedback,
    card(
      null,
      h(
        "div.row.bottom",
        field("Show", control("by", select(VIEWS, params.by))),
        field("Period", control("days", select(PERIODS, params.days))),
        dates,
        field("Tag", input("tag", { placeholder: "line=1", size: 14 })),
        params.device && field("Device", input("device")),
      ),
      list,
      muted("The running share does not include time with no data, or unplanned time outside the shifts."),
    ),
  ];
}
