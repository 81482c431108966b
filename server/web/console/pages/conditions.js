// The Conditions page: active and past conditions, and the limits that apply by tag.

import { api, session } from "../api.js";
import { card, cursorPager, emptyState, field, h, heading, select } from "../dom.js";
import { dayStart } from "../format.js";
import { live } from "../live.js";
import { conditionTable } from "../parts/conditions.js";
import { urlFilters } from "../parts/filters.js";
import { tagLimits } from "../parts/limits.js";
import { KINDS } from "../parts/device-summary.js";

const PAGE_SIZE = 50;
const VIEWS = {
  active: ["Active", { active: "true" }],
  open: ["Active, not acknowledged", { active: "true", acknowledged: "false" }],
  history: ["History", {}],
};

export default function conditions({ query, signal }) {
  const params = { ...query, view: Object.hasOwn(VIEWS, query.view) ? query.view : "active" };
  const feedback = h("div");
  const note = h("input", { maxlength: 2000, placeholder: "Saved with the next acknowledgement", size: 36 });
  const pages = cursorPager(() => list.refresh());
  const { control, input } = urlFilters("conditions", params, pages.reset);

  function load() {
    const { view, kind, tag, device, from, to } = params;
    const filters = { ...VIEWS[view][1], kind, tag, device, from: dayStart(from), to: dayStart(to, 1) };
    return api("v1/conditions", {
      query: { ...filters, order: "newest", limit: PAGE_SIZE, after: pages.after() },
    });
  }
  const list = live(signal, 2, load, (page) =>
    page.conditions.length
      ? [
          conditionTable(page.conditions, { feedback, refresh: () => list.refresh(), note }),
          pages.buttons(page.next),
        ]
      : emptyState(
          "No condition matches",
          "Alarms, silence, low batteries and values outside your limits appear here.",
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
              params.view,
            ),
          ),
        ),
        field("Kind", control("kind", select([["", "All"], ...Object.entries(KINDS)], params.kind))),
        field("Tag", input("tag", { placeholder: "site=north", size: 14 })),
        params.device && field("Device", input("device")),
        field("From", input("from", { type: "date" })),
        field("To", input("to", { type: "date" })),
        session.may("operate") && field("Note", note),
      ),
      feedback,
      list,
    ),
    tagLimits(signal),
  ];
}
