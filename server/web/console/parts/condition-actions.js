// What an operator can do with conditions. Each action ends by passing the changed conditions to `onChange`.

import { api, session, userError } from "../api.js";
import { messages, showMessage } from "../dock.js";
import { actionButton, field, h, select } from "../dom.js";
import { actorName, dateTime, duration, pluralize, sentence } from "../format.js";
import { openForm } from "./dialog.js";

const MAX_IDS = 1000;
const [HOUR, DAY] = [3600, 86_400];
/** The last is the longest that the service allows, less a margin for a browser whose clock is ahead. */
const SHELF_TIMES = [HOUR, 4 * HOUR, 8 * HOUR, DAY, 3 * DAY, 7 * DAY, 14 * DAY, 29 * DAY];

export const subjectOf = (condition) => condition.device_name ?? condition.device ?? "The service";
export const noteInput = (attributes) => h("textarea.note", { rows: 3, maxlength: 2000, ...attributes });
const describe = (condition) => `${subjectOf(condition)}: ${sentence(condition.message)}`;
const path = (condition, action) => `v1/conditions/${condition.id}/${action}`;

/** Name one condition, or count several by their severity. */
function summary(conditions) {
  if (conditions.length === 1) return describe(conditions[0]);
  const alarms = conditions.filter((condition) => condition.severity === "alarm").length;
  return `${severityCounts(alarms, conditions.length - alarms)}.`;
}

export const severityCounts = (alarms, warnings) =>
  [alarms && pluralize(alarms, "alarm"), warnings && pluralize(warnings, "warning")]
    .filter(Boolean)
    .join(" and ");

/** Send the IDs in as many requests as needed. Return the conditions that were reached, and what failed. */
async function sendAcknowledgements(method, ids, note, times) {
  const reached = [];
  try {
    for (let start = 0; start < ids.length; start += MAX_IDS) {
      const part = (list) => list?.slice(start, start + MAX_IDS);
      const json = { ids: part(ids), note, acknowledged_at: part(times) };
      reached.push(...(await api("v1/conditions/acknowledge", { method, json })).conditions);
    }
  } catch (error) {
    if (!reached.length) throw error;
    const left = ids.length - reached.length;
    return {
      reached,
      failure: h("b.fault", `The other ${left} were not changed. ${sentence(error.message)}`),
    };
  }
  return { reached };
}

export async function takeBack(conditions, onChange) {
  const ids = conditions.map((condition) => condition.id);
  const times = conditions.map((condition) => condition.acknowledged.time);
  const { reached, failure } = await sendAcknowledgements("DELETE", ids, null, times);
  const undone = reached.filter((condition) => !condition.acknowledged);
  const kept = reached.filter((condition) => condition.acknowledged);
  showMessage(
    undone.length > 0 && h("span", h("b", "Acknowledgement taken back: "), summary(undone)),
    kept.length > 0 && h("span", h("b", "Acknowledged again since, and not taken back: "), summary(kept)),
    failure,
  );
  await onChange(reached);
}

/** Acknowledge the conditions, and offer to undo that. What a colleague had acknowledged is not undone. */
export async function acknowledge(ids, note, onChange) {
  const { reached, failure } = await sendAcknowledgements("POST", ids, note || null);
  const own = reached.filter((condition) => condition.acknowledged.by === session.caller.name);
  const others = reached.filter((condition) => !own.includes(condition));
  const names = [...new Set(others.map((condition) => actorName(condition.acknowledged.by)))].join(", ");
  showMessage(
    own.length > 0 && h("span", h("b", "Acknowledged: "), summary(own)),
    others.length > 0 &&
      h(
        "span",
        h("b", `Already acknowledged by ${names}: `),
        summary(others),
        note && " Your note was added.",
      ),
    failure,
    own.length > 0 && actionButton("Undo", () => takeBack(own, onChange), messages),
  );
  await onChange(reached);
}

/** Ask for a note, and post it to the action's route with the keys that `more()` returns. */
function askAndPost(condition, onChange, { action, title, advice, controls, more, isNoteRequired, done }) {
  const note = noteInput({ required: isNoteRequired });
  async function save() {
    if (isNoteRequired && !note.value.trim()) throw userError("note: write the note first");
    const changed = await api(path(condition, action), { json: { note: note.value.trim(), ...more?.() } });
    showMessage(h("span", h("b", `${done(changed)}: `), describe(changed)));
    onChange([changed]);
  }
  const body = [
    h("p", describe(condition)),
    advice && h("p.muted", advice),
    controls,
    field(isNoteRequired ? "Note" : "Note (optional)", note),
  ];
  openForm(title, { content: body, inputs: { note }, submitLabel: title, submit: save });
}

export const addNote = (condition, onChange) =>
  askAndPost(condition, onChange, {
    action: "notes",
    title: "Add note",
    isNoteRequired: true,
    done: () => "Note added",
  });

export function shelve(condition, onChange) {
  const time = select(
    SHELF_TIMES.map((seconds) => [seconds, duration(seconds)]),
    8 * HOUR,
  );
  askAndPost(condition, onChange, {
    action: "shelve",
    title: "Shelve",
    advice: "Nobody is told of it during this time, even if it ends and comes back. It stays in the list.",
    controls: field("For how long", time),
    more: () => ({ until: new Date(Date.now() + 1000 * time.value).toISOString() }),
    done: (changed) => `Shelved until ${dateTime(changed.shelved.until)}`,
  });
}

export async function unshelve(condition, onChange) {
  const changed = await api(path(condition, "shelve"), { method: "DELETE" });
  showMessage(h("span", h("b", "No longer shelved: "), describe(changed)));
  await onChange([changed]);
}

export const clear = (condition, onChange) =>
  askAndPost(condition, onChange, {
    action: "clear",
    title: "Clear",
    advice: "This ends it by hand. It is raised again if new data shows the same problem.",
    done: () => "Ended",
  });
