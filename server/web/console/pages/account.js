// The Gas account page: the estimated loss of gas in a period, for each compartment and in total.

import { api, download } from "../api.js";
import { actionButton, card, emptyState, field, h, heading, muted, notice, pager, table } from "../dom.js";
import { dayStart, deviceLink, sentence } from "../format.js";
import { live } from "../live.js";
import { urlFilters } from "../parts/filters.js";

const PAGE_SIZE = 100;
const FIGURES = ["Lost, with 95 % interval", "CO₂ equivalent", "Refilled"];
const rounded = (number) => Number(number.toPrecision(3)).toLocaleString("en", { maximumFractionDigits: 4 });
const estimate = (value, interval, unit) =>
  value == null
    ? muted("–")
    : [h("b", `${rounded(value)}\u00a0${unit} `), muted(`(${interval.map(rounded).join(" to ")})`)];
const figures = (loss) => [
  estimate(loss.lost_kg, loss.interval, "kg"),
  estimate(loss.co2e_t, loss.co2e_interval, "t"),
  `${loss.refilled_kg}\u00a0kg`,
];

function sumRow(name, sum) {
  const gaps = [
    `Compartments: ${sum.compartments}`,
    sum.without_estimate && `without an estimate: ${sum.without_estimate}`,
    sum.without_co2e && `without a CO₂ figure: ${sum.without_co2e}`,
  ];
  return [[h("b", name), h("small", gaps.filter(Boolean).join(", "))], ...figures(sum)];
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
  const row = (compartment) => [
    [
      deviceLink(compartment.device, compartment.name),
      compartment.notes.map((text) => h("small", sentence(text))),
    ],
    compartment.gas_kg == null ? muted("Not set") : `${compartment.gas_kg}\u00a0kg`,
    ...figures(compartment),
  ];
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
                  sumRow(params.tag || "The whole fleet", total),
                  ...groups.map((group) => sumRow(group.tag ?? "All others", group)),
                ],
              ),
            ),
            card(
              "Compartments",
              table(
                ["Compartment", "Gas when filled", ...FIGURES],
                devices.slice(offset, offset + PAGE_SIZE).map(row),
              ),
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
  ];
}
