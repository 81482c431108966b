// A compartment's gas, and its refills.

import { api, devicePath, refusal, session } from "../api.js";
import { action, card, facts, field, h, muted, notice, numberIn, table } from "../dom.js";
import { actor, moment, quantity } from "../format.js";
import { live } from "../live.js";

const SETTINGS = [
  ["gas_kg", "Gas when filled (kg)", "Not set"],
  ["permitted_percent_per_year", "Permitted loss (% a year)", "0.5"],
  ["gwp", "Warming potential", "That of SF6"],
];
const local = (time) => moment(time).slice(0, 16).replace(" ", "T");

function settings(device, reload) {
  if (!session.may("operate"))
    return facts(SETTINGS.map(([key, label, usual]) => [label, device.compartment[key] ?? usual]));
  const report = h("div");
  const inputs = SETTINGS.map(([key, , placeholder]) =>
    h("input", { type: "number", min: 0, step: "any", value: device.compartment[key], placeholder }),
  );
  async function save() {
    const entered = Object.fromEntries(
      SETTINGS.map(([key, label], index) => [key, numberIn(inputs[index], label)]),
    );
    await api(devicePath(device.id), { method: "PUT", json: { compartment: entered } }).then(reload);
  }
  return [
    h(
      "div.row.bottom",
      SETTINGS.map(([, label], index) => field(label, inputs[index])),
      action("Save compartment", save, report),
    ),
    report,
  ];
}

export function compartment(device, signal, reload) {
  const report = h("div");
  const path = devicePath(device.id, "/refills");
  const time = h("input", { type: "datetime-local", value: local(Date.now()) });
  const [mass, note] = [h("input", { type: "number", min: 0, step: "any" }), h("input", { maxlength: 2000 })];
  async function record() {
    const kg = numberIn(mass, "Gas added");
    if (!kg || !time.value) throw refusal("Give the refill's time, and the mass that was added.");
    await api(path, { json: { time: new Date(time.value).toISOString(), kg, note: note.value } }).then(
      reload,
    );
  }
  async function remove(one) {
    if (confirm(`Remove the refill of ${moment(one.time)}?`))
      await api(`${path}/${one.id}`, { method: "DELETE" }).then(reload);
  }
  function ask(day) {
    const start = () => (
      (time.value = local(Math.min(Date.parse(day) + 43_200_000, Date.now()))),
      mass.focus()
    );
    return notice(
      "warn",
      `Gas seems to have been added on ${day.slice(0, 10)}. `,
      session.may("operate") && h("button.small", { onclick: start }, "Enter its mass"),
    );
  }
  const row = (one) => [
    moment(one.time),
    quantity(one.kg, "kg"),
    one.note,
    actor(one.recorded_by),
    session.may("operate") && action("Remove", () => remove(one), report, { key: `refill ${one.id}` }),
  ];
  const list = live(
    signal,
    60,
    () => Promise.all([api(path), api(devicePath(device.id, "/trend"))]),
    ([{ refills }, trend]) => [
      trend.unrecorded_refills.map(ask),
      refills.length
        ? table(["Refilled", "Mass", "Note", "Recorded by", ""], refills.toReversed().map(row))
        : muted("No refill is recorded."),
    ],
  );
  return card(
    "Compartment",
    settings(device, reload),
    h("h3", "Refills"),
    list,
    session.may("operate") &&
      h(
        "div.row.bottom",
        field("Refilled at", time),
        field("Gas added (kg)", mass),
        field("Note on the refill", note),
        action("Record refill", record, report),
      ),
    report,
  );
}
