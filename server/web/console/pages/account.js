// The Gas account page: the estimated loss of gas in a period, for each compartment and in total.

import { api, download } from "../api.js";
import { actionButton, card, emptyState, field, h, heading, notice, pager, table } from "../dom.js";
import { dayStart, deviceLink } from "../format.js";
import { live } from "../live.js";
import { urlFilters } from "../parts/filters.js";
import { COMPARTMENT_COLUMNS, FIGURES, compartmentRow, totalRow } from "../parts/gas-figures.js";

const PAGE_SIZE = 100;

/** Build the list of the closed periods, if there are any. */
function closedPeriods({ periods }) {
  const row = ({ id, name, total }) => totalRow(h("a", { href: `#/period/${id}` }, name), total);
  return (
    periods.length > 0 && card("Closed periods, as reported", table(["Period", ...FIGURES], periods.map(row)))
  );
}

export default function account({ query, signal }) {
  const params = { from: `${new Date().getFullYear()}-01-01`, ...query };
  const feedback = h("div");
  let offset = 0;
  const period = () => ({ ...params, from: dayStart(params.from), to: dayStart(params.to, 1) });
  const { input } = urlFilters("account", params, () => goToOffset(0));
  function goToOffset(first) {
    offset = first;
    list.refresh();
  }
  const row = (compartment) => compartmentRow(deviceLink(compartment.device, compartment.name), compartment);
  const list = live(
    signal,
    0,
    () => api("v1/emissions", { query: period() }),
    ({ devices, groups, total, note, pending }) =>
      devices.length
        ? [
            notice("info", note),
            pending > 0 && notice("warn", `Sensors whose latest readings are not counted yet: ${pending}.`),
            card(
              "Totals",
              table(
                ["Group", ...FIGURES],
                [
                  totalRow(params.tag || "The whole fleet", total),
                  ...groups.map((group) => totalRow(group.tag ?? "All others", group)),
                ],
              ),
            ),
            card(
              "Compartments",
              table(COMPARTMENT_COLUMNS, devices.slice(offset, offset + PAGE_SIZE).map(row)),
              pager(offset, PAGE_SIZE, devices.length, goToOffset),
            ),
          ]
        : card(
            null,
            emptyState(
              "No compartment matches",
              "The account covers every density sensor whose mass of gas is set on its page.",
            ),
          ),
  );
  return [
    heading(
      "Gas account",
      actionButton(
        "Download CSV",
        () => download("v1/emissions", { ...period(), format: "csv" }, "gas-account.csv"),
        feedback,
      ),
    ),
    feedback,
    card(
      null,
      h(
        "div.row.bottom",
        field("From", input("from", { type: "date" })),
        field("To", input("to", { type: "date" })),
        field("Tag", input("tag", { placeholder: "site=north" })),
        field("Totals by tag", input("group_by", { placeholder: "site" })),
      ),
    ),
    list,
    live(signal, 0, () => api("v1/emissions/periods"), closedPeriods),
  ];
}
