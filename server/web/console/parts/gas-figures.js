// The figures of the gas account as table cells, for the present account and for a closed period.

import { h, muted, table } from "../dom.js";
import { deviceLink, pluralize, sentence } from "../format.js";

export const FIGURES = [
  "Lost, with 95 % interval",
  "CO₂ equivalent",
  "Refilled",
  "Recovered",
  "Mass balance",
];

export const figureTable = (headings, rows) => h("div.figure-table", table(headings, rows));

const rounded = (number) => Number(number.toPrecision(3)).toLocaleString("en", { maximumFractionDigits: 4 });
export const estimate = (value, interval, unit) =>
  value == null
    ? muted("–")
    : [h("b", `${rounded(value)}\u00a0${unit} `), muted(`(${interval.map(rounded).join("\u00a0to\u00a0")})`)];
export const mass = (kg) => (kg == null ? "–" : `${kg}\u00a0kg`);
const figures = (loss) => [
  estimate(loss.lost_kg, loss.interval, "kg"),
  estimate(loss.co2e_t, loss.co2e_interval, "t"),
  ...[loss.refilled_kg, loss.recovered_kg, loss.balance_kg].map(mass),
];

export function totalRow(name, sum, remark) {
  const counts = [
    pluralize(sum.compartments, "compartment"),
    sum.without_estimate && `${sum.without_estimate} without an estimate`,
    sum.without_co2e > sum.without_estimate && `${sum.without_co2e} without a CO₂ figure`,
    sum.without_balance && `${sum.without_balance} without a mass balance`,
  ];
  const title = [h("b", name), remark && h("small", remark), h("small", counts.filter(Boolean).join(", "))];
  return [title, ...figures(sum)];
}

/** Link to the tab of a sensor's page that has its gas records. */
export function compartmentLink({ device, name }) {
  const link = deviceLink(device, name);
  link.hash += "?tab=gas";
  return link;
}

export const COMPARTMENT_COLUMNS = ["Compartment", "Gas when filled", ...FIGURES];
export const compartmentRow = (title, compartment) => [
  [title, compartment.notes.map((text) => h("small", sentence(text)))],
  compartment.gas_kg == null ? muted("Not set") : mass(compartment.gas_kg),
  ...figures(compartment),
];
