// The Stops page: each stop of the machines with its reason, and the time that each reason has cost.

import { api, download, session } from "../api.js";
import {
  actionButton,
  badge,
  card,
  cursorPager,
  emptyState,
  field,
  h,
  heading,
  muted,
  notice,
  table,
  tableRow,
  tile,
} from "../dom.js";
import { deviceLink, longDuration } from "../format.js";
import { live } from "../live.js";
import { openDialog } from "../parts/dialog.js";
import { lostTimeChart, rankedLosses } from "../parts/lost-time.js";
import { machineMenu, machineQuery, reportFilters } from "../parts/report-filters.js";

const PAGE_SIZE = 25;
const COLUMNS = ["Machine", "Began", "Lasted", "Reason"];

const machineName = (stop) => stop.name ?? stop.device;
const began = (stop, site) =>
  new Date(stop.from).toLocaleString("sv", { timeZone: site.time_zone }).slice(0, 16);

/** Open the site's reasons as large buttons. Pressing one saves it. */
function chooseReason(stop, site, onSaved) {
  const feedback = h("div");
  // Late frames may have moved the ends of the stop since it was listed.
  const time = new Date((Date.parse(stop.from) + Date.parse(stop.to)) / 2).toISOString();
  openDialog("Why did it stop?", (close) => {
    async function save(reason) {
      await api("v1/machines/stops/reason", { method: "PUT", json: { device: stop.device, time, reason } });
      close();
      onSaved();
    }
    function choice({ code, name }) {
      const button = actionButton(name, () => save(code), feedback);
      button.ariaCurrent = code === stop.reason ? "true" : null;
      return button;
    }
    return [
      muted(`${machineName(stop)} · ${began(stop, site)} · ${longDuration(stop.seconds)}`),
      site.reasons.length
        ? h("div.reasons", site.reasons.map(choice))
        : h("p", "This site has no reasons yet. ", h("a", { href: "#/reasons" }, "Add some"), "."),
      feedback,
      h(
        "div.row.end",
        stop.reason && actionButton("Remove the reason", () => save(null), feedback),
        h("button", { onclick: close }, "Cancel"),
      ),
    ];
  });
}

function stopRow(stop, site, onSaved) {
  const key = `${stop.device} ${stop.from}`;
  const label = stop.reason_name ?? "Give a reason";
  const button = h(
    stop.reason ? "button.reason.given" : "button.reason",
    {
      "data-key": key,
      "aria-label": `${stop.reason ? `Change the reason ${label}` : label}: ${machineName(stop)}, ${began(stop, site)}`,
      onclick: () => chooseReason(stop, site, onSaved),
    },
    stop.reason ? [h("span", label), h("small", "Change")] : h("span.shape.warn", label),
  );
  return tableRow(
    [
      deviceLink(stop.device, stop.name),
      began(stop, site),
      [longDuration(stop.seconds), stop.ongoing && h("div", badge("Still stopped", "bad"))],
      session.may("operate") ? button : (stop.reason_name ?? badge("No reason", "warn")),
    ],
    { "data-row": key, "data-tone": !stop.reason && "warn" },
  );
}

/** Return each machine's time zone and reasons, by its ID. */
function sitesByMachine(machines, sites) {
  const reasonsOf = (tag) => sites.find((site) => (site.tag || null) === tag)?.reasons ?? [];
  return new Map(
    machines.map(({ device, site, time_zone }) => [device, { time_zone, reasons: reasonsOf(site) }]),
  );
}

export default function stopsPage({ query, signal }) {
  const params = { days: "7", ...query };
  const feedback = h("div");
  const pages = cursorPager(() => list.refresh());
  const filters = reportFilters(params, pages.reset);
  const stopQuery = () => ({ ...machineQuery(params), without_reason: params.without_reason });

  const load = () =>
    Promise.all([
      api("v1/machines/stops", {
        query: { ...stopQuery(), order: "newest", limit: PAGE_SIZE, after: pages.after() },
      }),
      api("v1/machines", { query: { ...machineQuery(params), columns: 1 } }),
      api("v1/machines/settings"),
    ]);

  function counts(losses) {
    const all = losses.reduce((sum, loss) => sum + loss.stops, 0);
    const open = losses.find((loss) => loss.name === null)?.stops ?? 0;
    const show = (value) => () => filters.change({ without_reason: value });
    return h(
      "div.tiles",
      tile("All stops", all, null, !params.without_reason, show(null)),
      tile("Without a reason", open, "warn", Boolean(params.without_reason), show("true")),
    );
  }

  function draw([{ stops, next, pending }, { machines }, { sites }]) {
    const siteOf = sitesByMachine(machines, sites);
    const losses = rankedLosses(machines);
    const zones = [...new Set(machines.map((machine) => machine.time_zone))];
    const row = (stop) => stopRow(stop, siteOf.get(stop.device) ?? { reasons: [] }, () => list.refresh());
    const nothing =
      params.without_reason && losses.length
        ? emptyState("No stop is left without a reason here", "Choose All stops to change a reason.")
        : emptyState("No stops to show", "Try another machine, tag or period.");
    return [
      pending > 0 && notice("warn", `Machines whose latest changes are not counted yet: ${pending}.`),
      counts(losses),
      h(
        "div.columns.stops",
        card(
          null,
          stops.length ? h("div", { "data-rows": "stops" }, table(COLUMNS, stops.map(row))) : nothing,
          pages.buttons(next),
          stops.length > 0 && h("small", `Times are local to each site: ${zones.join(", ")}.`),
        ),
        losses.length > 0 && card("Time lost by reason", lostTimeChart(losses)),
      ),
    ];
  }

  const list = live(signal, 30, load, draw);
  const save = () => download("v1/machines/stops", { ...stopQuery(), format: "csv" }, "machine-stops.csv");
  return [
    heading(
      "Stops",
      actionButton("Download CSV", save, feedback),
      session.may("operate") && h("a.button", { href: "#/reasons" }, "Edit the reasons"),
    ),
    feedback,
    h(
      "div.row.bottom",
      field("Machine", filters.control("device", machineMenu(params.device))),
      filters.period(),
      filters.tag(),
    ),
    list,
  ];
}
