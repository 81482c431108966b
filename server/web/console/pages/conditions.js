import { api, session } from "../api.js";
import { card, empty, field, h, heading, select, stepper } from "../dom.js";
import { dayStart } from "../format.js";
import { live } from "../live.js";
import { conditionTable } from "../parts/conditions.js";
import { addressFilters } from "../parts/filters.js";
import { tagLimits } from "../parts/limits.js";
import { KINDS } from "../parts/standing.js";

const PAGE = 50;
const VIEWS = {
  active: ["Active", { active: "true" }],
  open: ["Active, not acknowledged", { active: "true", acknowledged: "false" }],
  history: ["History", {}],
};

export default function conditions({ query, signal }) {
  const asked = { ...query, view: Object.hasOwn(VIEWS, query.view) ? query.view : "active" };
  const report = h("div");
  const note = h("input", { maxlength: 2000, placeholder: "Goes with the next acknowledgement", size: 36 });
  const pages = stepper(() => list.refresh());
  const { control, input } = addressFilters("conditions", asked, pages.reset);

  function load() {
    const { view, kind, tag, device, from, to } = asked;
    const filters = { ...VIEWS[view][1], kind, tag, device, from: dayStart(from), to: dayStart(to, 1) };
    return api("v1/conditions", {
      query: { ...filters, order: "newest", limit: PAGE, after: pages.after() },
    });
  }
  const list = live(signal, 2, load, (page) =>
    page.conditions.length
      ? [
          conditionTable(page.conditions, { report, refresh: () => list.refresh(), note }),
          pages.buttons(page.next),
        ]
      : empty(
          "No condition matches",
          "Alarms, silence, low batteries and breaches of your limits show here.",
        ),
  );
  return [
    heading("Conditions"),
    card(
      null,
      h(
        "div.row.bottom",
        field(
          "Show",
          control(
            "view",
            select(
              Object.entries(VIEWS).map(([key, [label]]) => [key, label]),
              asked.view,
            ),
          ),
        ),
        field("Kind", control("kind", select([["", "All"], ...Object.entries(KINDS)], asked.kind))),
        field("Tag", input("tag", { placeholder: "site=north", size: 14 })),
        asked.device && field("Device", input("device")),
        field("From", input("from", { type: "date" })),
        field("To", input("to", { type: "date" })),
        session.may("operate") && field("Note", note),
      ),
      report,
      list,
    ),
    tagLimits(signal),
  ];
}
