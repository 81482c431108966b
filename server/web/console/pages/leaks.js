// The Leaks page: all gas compartments, the most urgent first.

import { api, session } from "../api.js";
import { card, emptyState, h, heading, pager, table, tile } from "../dom.js";
import { deviceLink, sentence } from "../format.js";
import { live } from "../live.js";
import { compartmentLink } from "../parts/gas-figures.js";
import { reportFilters } from "../parts/report-filters.js";
import { loss, thresholdForecast, verdict } from "../parts/trend.js";

const PAGE_SIZE = 25;
const COLUMNS = ["Compartment", "Verdict", "Loss, with 95 % interval", "Reaches the low threshold"];
const GROUPS = {
  below: ["Below threshold", "bad"],
  dropping: ["Sudden drops", "bad"],
  // As on the Fleet page. Most leaks are slow, and so are warnings. A fast one shows as an alarm in its row.
  leaking: ["Leaking", "warn"],
  // This group has no warning colour, because it includes the decommissioned compartments.
  unjudged: ["No verdict"],
  tight: ["Tight", "good"],
};

function requestsForRecords(trend) {
  const unrecorded = (trend.unrecorded_refills ?? []).map((time) => time.slice(0, 10)).join(", ");
  const falls = (trend.unexplained_steps ?? [])
    .filter((fall) => !fall.is_confirmed)
    .map(({ time }) => time.slice(0, 10))
    .join(", ");
  const request = (name) => h("small.request", compartmentLink({ device: trend.device, name }));
  return [
    unrecorded &&
      request(
        session.may("operate")
          ? `Record the refill of ${unrecorded}`
          : `The refill of ${unrecorded} is not recorded`,
      ),
    falls && request(`No record explains the fall of ${falls}`),
  ];
}

/** Load all active leak conditions of the devices with the tag. */
async function loadLeakConditions(tag, after) {
  const query = { kind: "leak", active: "true", tag, after, limit: 1000 };
  const { conditions, next } = await api("v1/conditions", { query });
  return next ? [...conditions, ...(await loadLeakConditions(tag, next))] : conditions;
}

/** Load a page of compartments, each with its active leak `conditions`. */
async function loadCompartments(query) {
  const [page, active] = await Promise.all([api("v1/leaks", { query }), loadLeakConditions(query.tag)]);
  const withConditions = (trend) => ({
    ...trend,
    conditions: active.filter(({ device }) => device === trend.device),
  });
  return { ...page, compartments: page.compartments.map(withConditions) };
}

function row(trend) {
  return [
    [deviceLink(trend.device, trend.name), !trend.decommissioned_at && requestsForRecords(trend)],
    [
      verdict(trend, trend.conditions),
      (trend.group === "unjudged" || trend.out_of_date) && h("small", sentence(trend.reason)),
    ],
    loss(trend),
    thresholdForecast(trend),
  ];
}

export default function leaks({ query, signal }) {
  const params = { ...query };
  const filters = reportFilters(params, () => list.refresh());
  const { change } = filters;
  const groupTile = (group, [label, tone], count) =>
    tile(label, count, tone, (params.group ?? "") === group, () => change({ group }));
  const noResults = () =>
    params.group || params.tag
      ? emptyState("No compartment matches", "Choose All compartments, or another tag.")
      : emptyState("No compartments yet", "A gas density sensor appears here with its first frame.");
  const list = live(
    signal,
    15,
    () =>
      loadCompartments({ group: params.group, tag: params.tag, offset: filters.offset(), limit: PAGE_SIZE }),
    (page) => [
      h(
        "div.tiles",
        groupTile(
          "",
          ["All compartments"],
          Object.values(page.counts).reduce((sum, count) => sum + count),
        ),
        Object.entries(GROUPS).map(([group, style]) => groupTile(group, style, page.counts[group])),
      ),
      card(
        null,
        page.total ? table(COLUMNS, page.compartments.map(row)) : noResults(),
        pager(filters.offset(), PAGE_SIZE, page.total, (offset) => change({ offset })),
        page.pending > 0 &&
          h("p.muted", `Sensors whose latest readings are not counted yet: ${page.pending}.`),
      ),
    ],
  );
  return [heading("Leaks", h("div.inline-field", filters.tag())), h("div.figure-table.leaks", list)];
}
