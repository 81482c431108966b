import { api, download } from "../api.js";
import { action, card, empty, field, h, heading, muted, notice, pager, select, table } from "../dom.js";
import { dateAfter, deviceLink, length } from "../format.js";
import { live } from "../live.js";
import { band, key, timeAxis } from "../parts/band.js";
import { addressFilters } from "../parts/filters.js";
import { MEANINGS } from "../parts/sites.js";

const PAGE = 100;
const STATES = { ...MEANINGS, unknown: "Not seen" };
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
const share = (one) => (one.running_share == null ? "–" : `${(100 * one.running_share).toFixed(1)}\u00a0%`);
const count = (number) => number?.toLocaleString("en") ?? "–";
const longest = (one) => (one.stops ? length(one.longest_stop_s) : "–");

function lane(machine) {
  const totals = Object.entries(STATES)
    .map(([state, label]) => `${label} ${length(machine.seconds[state])}`)
    .join(", ");
  const figures = [
    ["Running", share(machine)],
    ["Stops", count(machine.stops)],
    ["Longest", longest(machine)],
    ["Count", count(machine.count)],
  ];
  return h(
    "div.lane.machine",
    h(
      "div",
      deviceLink(machine.device, machine.name),
      machine.pending && h("small", "Its newest changes are not counted yet"),
    ),
    band(
      totals,
      machine.timeline.map(([state, width]) => [
        state,
        width,
        `${STATES[state]}: ${length(machine.seconds[state])} in all`,
      ]),
    ),
    h(
      "div.figures",
      figures.map(([label, text]) => h("div", h("small", label), text)),
    ),
  );
}

/** Dates are each site's own, so each time zone gets its axis. */
function overview(machines) {
  const zones = [...new Set(machines.map((one) => one.time_zone))].map((zone) =>
    machines.filter((one) => one.time_zone === zone),
  );
  const axis = ([first]) =>
    h("div.lane.machine", muted(first.time_zone), timeAxis(first.from, first.to, first.time_zone));
  return [
    h(
      "div.row.keys",
      Object.entries(STATES).map(([state, label]) => key(state, label)),
    ),
    zones.map((own) => h("div.lanes", axis(own), own.map(lane))),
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
  "Not seen",
];
const row = (one) => [
  deviceLink(one.device, one.name),
  [one.date, one.period && ` ${one.period}`],
  share(one),
  count(one.stops),
  longest(one),
  count(one.count),
  ...["stopped", "waiting", "unknown"].map((state) =>
    one.seconds[state] ? length(one.seconds[state]) : "–",
  ),
];

export default function machinesPage({ query, signal }) {
  const asked = { days: "7", ...query };
  const report = h("div");
  let offset = 0;
  const { control, input } = addressFilters("machines", asked, () => {
    dates.hidden = asked.days !== "dates";
    turnTo(0);
  });
  function turnTo(first) {
    offset = first;
    list.refresh();
  }
  function choice() {
    const chosen = { from: asked.from, to: asked.to && dateAfter(asked.to) };
    const recent = () => ({ from: new Date(Date.now() - 86_400_000 * Number(asked.days)).toISOString() });
    return { ...(asked.days === "dates" ? chosen : recent()), tag: asked.tag, device: asked.device };
  }
  const nothing = () =>
    empty(
      "No machine to show",
      asked.by === "shift"
        ? "Set the shifts first, or choose another time."
        : "Machines appear here once a link reports their lamps. Try another tag or time.",
    );
  const load = () =>
    api(asked.by ? "v1/machines/report" : "v1/machines", { query: { ...choice(), by: asked.by } });
  const list = live(signal, 30, load, ({ machines: all, rows, pending }) => {
    if (!(all ?? rows).length) return nothing();
    return all
      ? overview(all)
      : [
          pending > 0 && notice("warn", `Machines whose newest changes are not counted yet: ${pending}.`),
          h("div.nowrap", table(COLUMNS, rows.slice(offset, offset + PAGE).map(row))),
          pager(offset, PAGE, rows.length, turnTo),
        ];
  });
  const dates = h(
    "div.row",
    { hidden: asked.days !== "dates" },
    field("From", input("from", { type: "date" })),
    field("To", input("to", { type: "date" })),
  );
  const save = () =>
    download(
      "v1/machines/report",
      { ...choice(), by: asked.by || "day", format: "csv" },
      `machines-by-${asked.by || "day"}.csv`,
    );
  return [
    heading(
      "Machines",
      action("Download CSV", save, report),
      h("a.button", { href: "#/shifts" }, "Shifts and lamps"),
    ),
    report,
    card(
      null,
      h(
        "div.row.bottom",
        field("Show", control("by", select(VIEWS, asked.by))),
        field("Period", control("days", select(PERIODS, asked.days))),
        dates,
        field("Tag", input("tag", { placeholder: "line=1", size: 14 })),
        asked.device && field("Device", input("device")),
      ),
      list,
      muted("The running share leaves out the time that was not seen."),
    ),
  ];
}
