// The records of work on a gas compartment, and the questions about steps that no record explains.

import { api, devicePath, session } from "../api.js";
import { actionButton, card, field, fill, h, muted, notice, select, table } from "../dom.js";
import { actorName, exactQuantity, quantity } from "../format.js";
import { live } from "../live.js";
import { isSame } from "./changes.js";
import { openForm } from "./dialog.js";
import { timeField, timeInput, toMinute } from "./time-input.js";

const MAX_KG = 100_000;
const NOON_MS = 12 * 3_600_000;
const KINDS = {
  refill: {
    title: "Refill",
    mass: "Gas added (kg)",
    needsMass: true,
    effect: "Do not record the first filling of a new compartment. It would count as a loss.",
  },
  recovery: {
    title: "Recovery",
    mass: "Gas recovered (kg)",
    needsMass: true,
    effect: "Gas that was pumped into cylinders is not counted as lost.",
  },
  calibration: {
    title: "Calibration",
    effect: "The jump of the readings counts as neither a loss nor a refill.",
  },
  decommissioning: {
    title: "Decommissioning",
    mass: "Gas recovered (kg), if it was weighed",
    effect: "Leaks are not watched until a refill is recorded.",
  },
};

/** Save a corrected record. It is replaced as a whole, so it is read again to keep someone else's correction. */
async function correct(path, record, entered) {
  const { kind, time, kg, note } = (await api(path)).records.find(({ id }) => id === record.id) ?? record;
  const changes = Object.entries(entered).filter(([key, value]) => !isSame(value, record[key]));
  const json = { kind, time, kg, note, ...Object.fromEntries(changes) };
  return api(`${path}/${record.id}`, { method: "PUT", json });
}

/** Open the form for a new record, or for correcting one that has an `id`. */
function openRecordForm(path, record, onSaved) {
  const titles = Object.entries(KINDS).map(([name, { title }]) => [name, title]);
  const kind = select(titles, record.kind, { onchange: showKind });
  const time = timeInput(record.time, { required: true });
  const kg = h("input", { type: "number", max: MAX_KG, step: "any", value: record.kg });
  const note = h("input", { maxlength: 2000, value: record.note, placeholder: "Optional" });
  const [massField, effect] = [field("Mass", kg), h("small")];
  function showKind() {
    const chosen = KINDS[kind.value];
    Object.assign(kg, { disabled: !chosen.mass, required: Boolean(chosen.needsMass) });
    kg.min = chosen.needsMass ? "0.001" : "0";
    massField.hidden = !chosen.mass;
    fill(massField.firstChild, chosen.mass);
    fill(effect, chosen.effect);
  }
  showKind();
  // If the work was chosen before the form was opened, only the mass is missing.
  kg.autofocus = Boolean(record.kind);

  async function submit() {
    const json = {
      kind: kind.value,
      time: time.read(),
      kg: kg.disabled || kg.value === "" ? null : kg.valueAsNumber,
      note: note.value.trim() || null,
    };
    await (record.id ? correct(path, record, json) : api(path, { json }));
    onSaved();
  }
  openForm(record.id ? "Correct the record" : "Record work", {
    content: [
      h("div.field", field("Work", kind), effect),
      timeField("Done at", time),
      massField,
      field("Note", note),
    ],
    inputs: { kind, time, kg, note },
    submitLabel: "Save record",
    submit,
  });
}

/** Ask what each step was that no record explains. `record(kind, time)` opens the form. */
function questions(trend, record) {
  if (trend.decommissioned_at) return null;
  function question(day, text, kinds, hint) {
    // The readings show only the day of a step.
    const time = new Date(Math.min(Date.parse(day.slice(0, 10)) + NOON_MS, Date.now())).toISOString();
    const answer = (kind) =>
      h("button", { "data-key": `${kind} ${day}`, onclick: () => record(kind, time) }, KINDS[kind].title);
    const answers = session.may("operate") && [
      " What was it?",
      h("span.row.answers", kinds.map(answer)),
      hint && h("small", hint),
    ];
    return notice("warn", text, answers);
  }
  return [
    trend.unrecorded_refills.map((day) =>
      question(day, `The density rose on ${day.slice(0, 10)}, and no record explains it.`, [
        "refill",
        "calibration",
      ]),
    ),
    trend.unexplained_steps
      .filter((fall) => !fall.is_confirmed)
      .map(({ time, lost_percent: percent }) =>
        question(
          time,
          `The density fell by ${quantity(percent, "%")} on ${time.slice(0, 10)}, and no record explains it.`,
          ["recovery", "calibration", "decommissioning"],
          "If it was a leak, it already counts as a loss. This question ends when you record the next refill.",
        ),
      ),
  ];
}

/** Build the card. `onChange` is called after a record was added, corrected or deleted. */
export function gasRecords(device, signal, onChange) {
  const path = devicePath(device.id, "/gas-records");
  const feedback = h("div");
  const mayChange = session.may("operate");
  function refresh() {
    list.refresh();
    onChange();
  }
  const record = (kind, time) => openRecordForm(path, { kind, time }, refresh);

  function actions(entry) {
    const described = `the ${entry.kind} of ${toMinute(entry.time)}`;
    async function remove() {
      if (confirm(`Delete ${described}?`))
        await api(`${path}/${entry.id}`, { method: "DELETE" }).then(refresh);
    }
    function button(verb, work) {
      const element = actionButton(verb, work, feedback, { key: `${verb} ${entry.id}` });
      element.classList.add("small");
      element.ariaLabel = `${verb} ${described}`;
      return element;
    }
    return h(
      "div.row.end",
      button("Correct", () => openRecordForm(path, entry, refresh)),
      button("Delete", remove),
    );
  }
  const row = (entry) => [
    toMinute(entry.time),
    KINDS[entry.kind].title,
    exactQuantity(entry.kg, "kg"),
    entry.note,
    actorName(entry.recorded_by),
    ...(mayChange ? [actions(entry)] : []),
  ];
  const columns = ["Done at", "Work", "Mass", "Note", "Recorded by", ...(mayChange ? [""] : [])];
  const list = live(
    signal,
    60,
    () => Promise.all([api(path), api(devicePath(device.id, "/trend"))]),
    ([{ records }, trend]) => [
      questions(trend, record),
      records.length ? table(columns, records.toReversed().map(row)) : muted("No work is recorded."),
    ],
  );
  const add = h("button.primary", { onclick: () => record(null, new Date().toISOString()) }, "Record work");
  return card(null, h("div.heading", h("h2", "Gas records"), mayChange && add), feedback, list);
}
