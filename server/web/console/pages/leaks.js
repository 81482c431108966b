// The Leaks page: all gas compartments, the most urgent first.

import { api, queryString } from "../api.js";
import { card, emptyState, h, heading, pager, table, tile } from "../dom.js";
import { deviceLink, sentence } from "../format.js";
import { live } from "../live.js";
import { loss, thresholdForecast, verdict } from "../parts/trend.js";

const PAGE_SIZE = 50;
const COLUMNS = ["Compartment", "Verdict", "Loss, with 95 % interval", "Reaches the low threshold"];
const GROUPS = {
  below: ["Below threshold", "bad"],
  dropping: ["Sudden drops", "bad"],
  leaking: ["Leaking", "bad"],
  // This group has no warning colour, because it includes the decommissioned compartments.
  unjudged: ["No verdict"],
  tight: ["Tight", "good"],
};

function requestsForRecords(trend) {
  const unrecorded = (trend.unrecorded_refills ?? []).map((time) => time.slice(0, 10)).join(", ");
  const falls = (trend.unexplained_steps ?? []).map(({ time }) => time.slice(0, 10)).join(", ");
  return [
    unrecorded && h("small", `Record the refill of ${unrecorded}`),
    falls && h("small", `No record explains the fall of ${falls}`),
  ];
}

function row(trend) {
  return [
    [deviceLink(trend.device, trend.name), !trend.decommissioned_at && requestsForRecords(trend)],
    [verdict(trend), (trend.group === "unjudged" || trend.out_of_date) && h("small", sentence(trend.reason))],
    loss(trend),
    thresholdForecast(trend),
  ];
}

export default function leaks({ query, signal }) {
  const params = { group: query.group, tag: query.tag, offset: 0 };
  function change(changes) {
    Object.assign(params, { offset: 0 }, changes);
    history.replaceState(history.state, "", `#/leaks?${queryString({ ...params, offset: null })}`);
    list.refresh();
  }
  const groupTile = (group, [label, tone], count) =>
    tile(label, count, tone, (params.group ?? "") === group, () => change({ group }));
  const noResults = () =>
    params.group || params.tag
      ? emptyState("No compartment matches", "Choose All compartments, or another tag.")
      : emptyState(
          "No compartments yet",
          "A density sensor appears here with its first frame. Older readings can be imported with ",
          h("code", "fieldcodec import"),
          ".",
        );
  const list = live(
    signal,
    15,
    () => api("v1/leaks", { query: { ...params, limit: PAGE_SIZE } }),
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
        pager(params.offset, PAGE_SIZE, page.total, (offset) => change({ offset })),
        page.pending > 0 &&
          h("p.muted", `Sensors whose latest readings are not counted yet: ${page.pending}.`),
      ),
    ],
  );
  const tag = h("input", {
    value: params.tag,
    placeholder: "Tag, such as site=north",
    "aria-label": "Tag",
    onchange: () => change({ tag: tag.value.trim() }),
  });
  return [heading("Leaks", tag, h("a.button", { href: "#/account" }, "Gas account")), list];
}
