// The Compartment card: the settings of a gas compartment, and the records of work on it.

import { api, devicePath, session, userError } from "../api.js";
import { actionButton, card, definitionList, field, h, muted, notice, readNumber, table } from "../dom.js";
import { actorName, dateTime, humanize, quantity } from "../format.js";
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
  const path = devicePath(device.id, "/gas-records");
  const time = h("input", { type: "datetime-local", value: toInputTime(Date.now()) });
  const [mass, note] = [h("input", { type: "number", min: 0, step: "any" }), h("input", { maxlength: 2000 })];
  async function record() {
    const kg = readNumber(mass, "Gas added");
    if (!kg || !time.value) throw userError("Enter the time of the refill and the mass that was added.");
    const json = { time: new Date(time.value).toISOString(), kind: "refill", kg, note: note.value };
    await api(path, { json }).then(reload);
  }
  async function remove(entry) {
    if (confirm(`Remove the ${entry.kind} of ${dateTime(entry.time)}?`))
      await api(`${path}/${entry.id}`, { method: "DELETE" }).then(reload);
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
  const row = (entry) => [
    dateTime(entry.time),
    humanize(entry.kind),
    quantity(entry.kg, "kg"),
    entry.note,
    actorName(entry.recorded_by),
    session.may("operate") &&
      actionButton("Remove", () => remove(entry), feedback, { key: `record ${entry.id}` }),
  ];
  const list = live(
    signal,
    60,
    () => Promise.all([api(path), api(devicePath(device.id, "/trend"))]),
    ([{ records }, trend]) => [
      !trend.decommissioned_at && trend.unrecorded_refills.map(refillPrompt),
      records.length
        ? table(["Time", "Work", "Mass", "Note", "Recorded by", ""], records.toReversed().map(row))
        : muted("No work is recorded."),
    ],
  );
  return card(
    "Compartment",
    settings(device, reload),
    h("h3", "Gas records"),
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
