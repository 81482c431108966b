// The Gas account page: the estimated loss of gas in a period, for each compartment and in total.

import { api, download, session } from "../api.js";
import { actionButton, card, emptyState, field, h, heading, notice, pager, select } from "../dom.js";
import { dayStart, humanize } from "../format.js";
import { live } from "../live.js";
import { closePeriod, closedPeriods } from "../parts/closed-periods.js";
import {
  COMPARTMENT_COLUMNS,
  FIGURES,
  compartmentLink,
  compartmentRow,
  figureTable,
  totalRow,
} from "../parts/gas-figures.js";
import { checkDates, loadTags, reportFilters } from "../parts/report-filters.js";

const PAGE_SIZE = 20;

export default async function account({ query, signal }) {
  const params = { from: `${new Date().getFullYear()}-01-01`, ...query };
  const tags = loadTags();
  const feedback = h("div");
  const filters = reportFilters(params, () => list.refresh());
  function accountQuery() {
    checkDates(params);
    return {
      tag: params.tag,
      group_by: params.group_by,
      from: dayStart(params.from),
      to: dayStart(params.to, 1),
    };
  }
  const row = (compartment) => compartmentRow(compartmentLink(compartment), compartment);

  function draw({ devices, groups, total, note, pending }) {
    if (!devices.length)
      return card(null, emptyState("No compartment matches", "The account covers the gas density sensors."));
    const first = filters.offset(devices.length);
    const totals = [
      totalRow(params.tag || "The whole fleet", total),
      ...groups.map((group) => totalRow(group.tag ?? "All others", group)),
    ];
    return [
      pending > 0 && notice("warn", `Sensors whose latest readings are not counted yet: ${pending}.`),
      card(
        "Totals",
        figureTable(["Group", ...FIGURES], totals),
        h("small", `Lost and CO₂ equivalent: ${note}`),
      ),
      card(
        "Compartments",
        figureTable(COMPARTMENT_COLUMNS, devices.slice(first, first + PAGE_SIZE).map(row)),
        pager(first, PAGE_SIZE, devices.length, (offset) => filters.change({ offset })),
      ),
    ];
  }

  const list = live(signal, 0, () => api("v1/emissions", { query: accountQuery() }), draw);
  const keys = [...new Set([...Object.keys(await tags), params.group_by])].filter(Boolean);
  const groupings = select([["", "None"], ...keys.map((key) => [key, humanize(key)])], params.group_by);
  const save = () => download("v1/emissions", { ...accountQuery(), format: "csv" }, "gas-account.csv");
  return [
    heading(
      "Gas account",
      actionButton("Download CSV", save, feedback),
      session.may("operate") && h("button.primary", { onclick: () => closePeriod(params) }, "Close a period"),
    ),
    feedback,
    h(
      "div.row.bottom",
      filters.dates(),
      filters.tag(tags),
      keys.length > 0 && field("Totals by tag", filters.control("group_by", groupings)),
    ),
    list,
    closedPeriods(signal),
  ];
}
