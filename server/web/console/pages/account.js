import { api, download } from "../api.js";
import { action, card, empty, field, h, heading, muted, notice, pager, table } from "../dom.js";
import { dayStart, deviceLink, sentence } from "../format.js";
import { live } from "../live.js";
import { addressFilters } from "../parts/filters.js";

const PAGE = 100;
const FIGURES = ["Lost, with 95 % interval", "CO₂ equivalent", "Refilled"];
const rounded = (number) => Number(number.toPrecision(3)).toLocaleString("en", { maximumFractionDigits: 4 });
const estimate = (value, ends, unit) =>
  value == null
    ? muted("–")
    : [h("b", `${rounded(value)}\u00a0${unit} `), muted(`(${ends.map(rounded).join(" to ")})`)];
const figures = (one) => [
  estimate(one.lost_kg, one.interval, "kg"),
  estimate(one.co2e_t, one.co2e_interval, "t"),
  `${one.refilled_kg}\u00a0kg`,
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
  const asked = { from: `${new Date().getFullYear()}-01-01`, ...query };
  const report = h("div");
  let offset = 0;
  const period = () => ({ ...asked, from: dayStart(asked.from), to: dayStart(asked.to, 1) });
  const { input } = addressFilters("account", asked, () => turnTo(0));
  function turnTo(first) {
    offset = first;
    list.refresh();
  }
  const row = (one) => [
    [deviceLink(one.device, one.name), one.notes.map((text) => h("small", sentence(text)))],
    one.gas_kg == null ? muted("Not set") : `${one.gas_kg}\u00a0kg`,
    ...figures(one),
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
                ["Of", ...FIGURES],
                [
                  sumRow(asked.tag || "The whole fleet", total),
                  ...groups.map((one) => sumRow(one.tag ?? "The others", one)),
                ],
              ),
            ),
            card(
              "Compartments",
              table(["Compartment", "Filling", ...FIGURES], devices.slice(offset, offset + PAGE).map(row)),
              pager(offset, PAGE, devices.length, turnTo),
            ),
          ]
        : card(
            null,
            empty(
              "No compartment matches",
              "The account covers every density sensor whose mass of gas is set on its page.",
            ),
          ),
  );
  return [
    heading(
      "Gas account",
      action(
        "Download CSV",
        () => download("v1/emissions", { ...period(), format: "csv" }, "gas-account.csv"),
        report,
      ),
    ),
    report,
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
