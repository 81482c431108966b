// The Compartment card: the settings of a gas compartment, and its refills.

import { api, devicePath, session, userError } from "../api.js";
import { actionButton, card, definitionList, field, h, muted, notice, readNumber, table } from "../dom.js";
import { actorName, dateTime, quantity } from "../format.js";
import { live } from "../live.js";

const SETTINGS = [
  ["gas_kg", "Gas when filled (kg)", "Not set"],
  ["permitted_percent_per_year", "Permitted loss (% a year)", "0.5"],
  ["gwp", "Global warming potential", "Same as SF6"],
];
const toInputTime = (time) => dateTime(time).slice(0, 16).replace(" ", "T");

function settings(device, reload) {
  if (!session.may("operate"))
    return definitionList(
      SETTINGS.map(([key, label, fallback]) => [label, device.compartment[key] ?? fallback]),
    );
  const feedback = h("div");
  const inputs = SETTINGS.map(([key, , placeholder]) =>
    h("input", { type: "number", min: 0, step: "any", value: device.compartment[key], placeholder }),
  );
  async function save() {
    const entered = Object.fromEntries(
      SETTINGS.map(([key, label], index) => [key, readNumber(inputs[index], label)]),
    );
    await api(devicePath(device.id), { method: "PUT", json: { compartment: entered } }).then(reload);
  }
  return [
    h(
      "div.row.bottom",
      SETTINGS.map(([, label], index) => field(label, inputs[index])),
      actionButton("Save compartment", save, feedback),
    ),
    feedback,
  ];
}

export function compartment(device, signal, reload) {
  const feedback = h("div");
  const path = devicePath(device.id, "/refills");
  const time = h("input", { type: "datetime-local", value: toInputTime(Date.now()) });
  const [mass, note] = [h("input", { type: "number", min: 0, step: "any" }), h("input", { maxlength: 2000 })];
  async function record() {
    const kg = readNumber(mass, "Gas added");
    if (!kg || !time.value) throw userError("Enter the time of the refill and the mass that was added.");
    await api(path, { json: { time: new Date(time.value).toISOString(), kg, note: note.value } }).then(
      reload,
    );
  }
  async function remove(refill) {
    if (confirm(`Remove the refill of ${dateTime(refill.time)}?`))
      await api(`${path}/${refill.id}`, { method: "DELETE" }).then(reload);
  }
  /** Ask the user to record a refill that was detected in the readings. */
  function refillPrompt(day) {
    function start() {
      const noon = Date.parse(day) + 12 * 3_600_000;
      time.value = toInputTime(Math.min(noon, Date.now()));
      mass.focus();
    }
    return notice(
      "warn",
      `Gas seems to have been added on ${day.slice(0, 10)}. `,
      session.may("operate") && h("button.small", { onclick: start }, "Enter the mass"),
    );
  }
  const row = (refill) => [
    dateTime(refill.time),
    quantity(refill.kg, "kg"),
    refill.note,
    actorName(refill.recorded_by),
    session.may("operate") &&
      actionButton("Remove", () => remove(refill), feedback, { key: `refill ${refill.id}` }),
  ];
  const list = live(
    signal,
    60,
    () => Promise.all([api(path), api(devicePath(device.id, "/trend"))]),
    ([{ refills }, trend]) => [
      trend.unrecorded_refills.map(refillPrompt),
      refills.length
        ? table(["Refilled", "Mass", "Note", "Recorded by", ""], refills.toReversed().map(row))
        : muted("No refills are recorded."),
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
        actionButton("Record refill", record, feedback),
      ),
    feedback,
  );
}
