// A table of conditions, with their notes and what an operator can do with each.

import { countAlarms } from "../alarm-count.js";
import { session } from "../api.js";
import { messages } from "../dock.js";
import { actionButton, badge, h, redraw, table, tableRow } from "../dom.js";
import { actorName, ago, dateTime, deviceLink, humanize, sentence, shortDuration } from "../format.js";
import { acknowledge, addNote, clear, shelve, subjectOf, takeBack, unshelve } from "./condition-actions.js";
import { KINDS, TONES } from "./device-summary.js";

const COLUMNS = ["Severity", "Description", "Since", "State", "Notes"];
const rowKey = (condition) => `condition ${condition.id}`;

/** Return every note of the condition in the order of time, also those that came with an action. */
function notesOf({ notes, acknowledged, shelved, cleared, cleared_at: time }) {
  return [...notes, acknowledged, shelved, cleared && { ...cleared, time }]
    .filter((entry) => entry?.note)
    .sort((a, b) => new Date(a.time) - new Date(b.time));
}

function noteList(condition) {
  const notes = notesOf(condition);
  const item = ({ by, time, note }) => h("li", note, h("small", `${actorName(by)}, `, ago(time)));
  return notes.length > 0 && h("ul.notes", notes.map(item));
}

/** Say why nobody is told of an active condition, if that is so. */
function suppression({ active, shelved, suppressed }) {
  if (shelved) return `Shelved until ${dateTime(shelved.until)} by ${actorName(shelved.by)}`;
  return active && suppressed && "In maintenance";
}

function ending({ raised_at: start, cleared_at: end, cleared }) {
  const lasted = shortDuration((new Date(end) - new Date(start)) / 1000);
  const reason = cleared.by ? `Cleared by ${actorName(cleared.by)}` : humanize(cleared.reason);
  return h("div", cleared.withdrawn ? "Withdrawn" : `Ended after ${lasted}`, h("small", reason));
}

/**
 * Build the table. `refresh` is called after a change.
 * - `name` tells it from other tables of conditions on the same page.
 * - `checkbox(condition)` returns a control to select the row.
 * - `withClear` adds the button that ends a condition by hand, and leaves out the link to its own page.
 */
export function conditionTable(conditions, options) {
  const { refresh, name = "conditions", withDevice = true, withClear = false, checkbox } = options;

  function onChange(changed) {
    // A row that has left the list stays while it is under the pointer, so it must show the result itself.
    const byKey = new Map(changed.map((condition) => [rowKey(condition), condition]));
    for (const shown of document.querySelectorAll(`[data-rows="${name}"] [data-row]`)) {
      if (byKey.has(shown.dataset.row)) redraw(shown, [...row(byKey.get(shown.dataset.row)).children]);
    }
    countAlarms();
    return refresh();
  }

  function state(condition) {
    const { id, active, acknowledged, shelved } = condition;
    const mayOperate = session.may("operate");
    // The text takes the button's place and its focus. So a double click cannot press anything else.
    const key = `acknowledge ${id}`;
    const text = (...content) => h("div.handling", { tabindex: -1, "data-key": key }, content);
    const button = (label, action) =>
      actionButton(label, () => action(condition, onChange), messages, { key: `${label} ${id}` });
    let first = text("Not acknowledged");
    if (acknowledged)
      first = text(`Acknowledged by ${actorName(acknowledged.by)}`, h("small", ago(acknowledged.time)));
    else if (active && mayOperate)
      first = actionButton("Acknowledge", () => acknowledge([id], null, onChange), messages, {
        key,
        primary: !condition.suppressed,
      });
    return [
      first,
      mayOperate &&
        h(
          "div.row.tight.minor",
          button("Add note", addNote),
          shelved ? button("Unshelve", unshelve) : active && button("Shelve", shelve),
          active && acknowledged && button("Take back", () => takeBack([condition], onChange)),
          active && withClear && button("Clear", clear),
        ),
    ];
  }

  function row(condition) {
    const tone = condition.active ? TONES[condition.severity] : null;
    const subject = condition.device
      ? deviceLink(condition.device, condition.device_name)
      : h("a", { href: "#/status" }, subjectOf(condition));
    subject.dataset.key = `subject ${condition.id}`;
    const details = h(
      "a",
      { href: `#/conditions/${condition.id}`, "data-key": rowKey(condition) },
      "Details",
    );
    const suppressed = suppression(condition);
    const cells = [
      h("div.named", checkbox?.(condition), badge(humanize(condition.severity), tone ?? "plain")),
      [
        withDevice && h("div.subject", subject),
        sentence(condition.message),
        h("small", KINDS[condition.kind], !withClear && [" · ", details]),
        suppressed && h("div.suppression", suppressed),
        !condition.active && ending(condition),
      ],
      [ago(condition.raised_at), h("small", dateTime(condition.raised_at))],
      state(condition),
      noteList(condition),
    ];
    return tableRow(cells, { "data-tone": tone, "data-row": rowKey(condition) });
  }
  return h("div.conditions", { "data-rows": name }, table(COLUMNS, conditions.map(row)));
}
