import { api, search } from "../api.js";
import { card, empty, h, heading, pager, table, tile } from "../dom.js";
import { deviceLink, sentence } from "../format.js";
import { live } from "../live.js";
import { loss, reaches, verdict } from "../parts/trend.js";

const PAGE = 50;
const COLUMNS = ["Compartment", "Verdict", "Loss, with 95 % interval", "Reaches the low threshold"];
const GROUPS = {
  below: ["Below threshold", "bad"],
  dropping: ["Sudden drops", "bad"],
  leaking: ["Leaking", "bad"],
  unjudged: ["Cannot judge", "warn"],
  tight: ["Tight", "good"],
};

function row(trend) {
  const unrecorded = (trend.unrecorded_refills ?? []).map((time) => time.slice(0, 10)).join(", ");
  return [
    [deviceLink(trend.device, trend.name), unrecorded && h("small", `Record the refill of ${unrecorded}`)],
    [verdict(trend), (trend.group === "unjudged" || trend.out_of_date) && h("small", sentence(trend.reason))],
    loss(trend),
    reaches(trend),
  ];
}

export default function leaks({ query, signal }) {
  const asked = { group: query.group, tag: query.tag, offset: 0 };
  function change(changes) {
    Object.assign(asked, { offset: 0 }, changes);
    history.replaceState(null, "", `#/leaks?${search({ ...asked, offset: null })}`);
    list.refresh();
  }
  const choice = (group, [label, tone], count) =>
    tile(label, count, tone, (asked.group ?? "") === group, () => change({ group }));
  const nothing = () =>
    asked.group || asked.tag
      ? empty("No compartment matches", "Choose All compartments, or another tag.")
      : empty(
          "No compartment yet",
          "A density sensor appears here with its first frame. Older readings can be brought in with ",
          h("code", "fieldcodec import"),
          ".",
        );
  const list = live(
    signal,
    15,
    () => api("v1/leaks", { query: { ...asked, limit: PAGE } }),
    (page) => [
      h(
        "div.tiles",
        choice(
          "",
          ["All compartments"],
          Object.values(page.counts).reduce((sum, count) => sum + count),
        ),
        Object.entries(GROUPS).map(([group, look]) => choice(group, look, page.counts[group])),
      ),
      card(
        null,
        page.total ? table(COLUMNS, page.compartments.map(row)) : nothing(),
        pager(asked.offset, PAGE, page.total, (offset) => change({ offset })),
        page.pending > 0 &&
          h("p.muted", `Sensors whose latest readings are not counted yet: ${page.pending}.`),
      ),
    ],
  );
  const tag = h("input", {
    value: asked.tag,
    placeholder: "Tag, such as site=north",
    "aria-label": "Tag",
    onchange: () => change({ tag: tag.value.trim() }),
  });
  return [heading("Leaks", tag, h("a.button", { href: "#/account" }, "Gas account")), list];
}
