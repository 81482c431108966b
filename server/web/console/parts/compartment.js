// A sensor's gas compartment: the records of work on it, the gas that it has lost, and its settings.

import { readAddress, updateQuery } from "../address.js";
import { api, session } from "../api.js";
import {
  actionButton,
  card,
  definitionList,
  field,
  fill,
  h,
  muted,
  notice,
  readNumber,
  select,
} from "../dom.js";
import { dayStart, sentence } from "../format.js";
import { live } from "../live.js";
import { forgetEdits, guarded } from "../unsaved.js";
import { changeDevice } from "./changes.js";
import { estimate, mass } from "./gas-figures.js";
import { gasRecords } from "./gas-records.js";
import { replacement } from "./replacement.js";

const SETTINGS = [
  ["gas_kg", "Gas when filled (kg)", "Not set"],
  ["permitted_percent_per_year", "Permitted loss (% a year)", "0.5"],
  ["gwp", "Global warming potential", "Same as SF6"],
];

function settings(device, onSaved) {
  if (!session.may("operate"))
    return definitionList(
      SETTINGS.map(([key, label, fallback]) => [label, device.compartment[key] ?? fallback]),
    );
  const feedback = h("div", { role: "status" });
  const inputs = SETTINGS.map(([key, , placeholder]) =>
    h("input", { type: "number", min: 0, step: "any", value: device.compartment[key], placeholder }),
  );
  async function save() {
    const changes = SETTINGS.map(([key, label], index) => [key, readNumber(inputs[index], label)]).filter(
      ([key, value]) => value !== (device.compartment[key] ?? null),
    );
    const json = { compartment: Object.fromEntries(changes) };
    if (changes.length) await changeDevice(device.id, json);
    forgetEdits(form);
    if (!changes.length) return fill(feedback, notice("info", "Nothing was changed."));
    Object.assign(device.compartment, json.compartment);
    onSaved();
    return fill(feedback, notice("good", "Saved."));
  }
  const form = h(
    "div.row.bottom",
    SETTINGS.map(([, label], index) => field(label, inputs[index])),
    actionButton("Save compartment", save, feedback),
  );
  return [guarded(form), feedback];
}

function comparison({ devices: [account] }) {
  if (!account) return muted("The compartment is counted with the sensor that replaced this one.");
  const figure = (label, value, basis) =>
    h("div", h("small", label), h("div.amount", value), h("small", basis));
  return [
    h(
      "div.comparison",
      figure(
        "Estimate from the readings",
        estimate(account.lost_kg, account.interval, "kg"),
        "With its 95 % interval",
      ),
      figure(
        "Mass balance of the records",
        h("b", mass(account.balance_kg)),
        `${mass(account.refilled_kg)} refilled, ${mass(account.recovered_kg)} recovered`,
      ),
    ),
    account.notes.map((text) => notice("info", sentence(text))),
    h(
      "small",
      "The estimate shows a loss when the gas escapes. The mass balance shows it when the gas is replaced.",
    ),
  ];
}

/** Build the card that shows the sensor's estimate of the loss beside the mass balance of the records. */
function gasLost(device, signal) {
  const thisYear = new Date().getFullYear();
  const years = [thisYear, thisYear - 1].map((year) => [year, `In ${year}`]);
  const period = select([["", "Since the first reading"], ...years], readAddress().query.year, {
    "aria-label": "Period",
    onchange() {
      updateQuery({ year: period.value });
      figures.refresh();
    },
  });
  function load() {
    const year = Number(period.value);
    const range = year && { from: dayStart(`${year}-01-01`), to: dayStart(`${year + 1}-01-01`) };
    return api("v1/emissions", { query: { device: device.id, ...range } });
  }
  const figures = live(signal, 0, load, comparison);
  return {
    element: card(null, h("div.heading", h("h2", "Gas lost"), period), figures),
    refresh: figures.refresh,
  };
}

export function compartment(device, signal, reload) {
  const lost = gasLost(device, signal);
  return h(
    "div.stack",
    gasRecords(device, signal, lost.refresh),
    lost.element,
    card("Compartment", settings(device, lost.refresh)),
    replacement(device, signal, reload),
  );
}
