// Selecting conditions, and the bar that acknowledges the selected ones.

import { countAlarms } from "../alarm-count.js";
import { dockBar, messages } from "../dock.js";
import { actionButton, h } from "../dom.js";
import { sentence } from "../format.js";
import { acknowledge, severityCounts, subjectOf } from "./condition-actions.js";

/** Turn a reply's `unacknowledged_ids` into a map from each ID to its severity. */
const severitiesOf = (ids) =>
  new Map(Object.entries(ids).flatMap(([severity, list]) => list.map((id) => [id, severity])));

/**
 * Return the selection. It holds IDs and never a filter, so a condition that comes later is never part of it.
 */
export function conditionSelection(signal, refresh) {
  const selected = new Map();
  const count = h("b");
  const note = h("input", { maxlength: 2000, "aria-label": "Note", placeholder: "Note (optional)" });

  function update() {
    const alarms = [...selected.values()].filter((severity) => severity === "alarm").length;
    count.textContent = `Selected: ${severityCounts(alarms, selected.size - alarms)}`;
    bar.hidden = !selected.size;
    for (const box of document.querySelectorAll("[data-selects]"))
      box.checked = selected.has(Number(box.dataset.selects));
  }

  function selectNone() {
    selected.clear();
    update();
  }

  async function acknowledgeSelected() {
    await acknowledge([...selected.keys()], note.value.trim(), (changed) => {
      for (const condition of changed) selected.delete(condition.id);
      if (!selected.size) note.value = "";
      update();
      countAlarms();
      return refresh();
    });
  }

  const bar = h(
    "div.row.selection-bar",
    { hidden: true },
    count,
    note,
    actionButton("Acknowledge selected", acknowledgeSelected, messages, { primary: true }),
    h("button", { onclick: selectNone }, "Select none"),
  );
  dockBar(bar, signal);

  return {
    /** Drop what no longer matches, and what has changed from a warning to an alarm since it was selected. */
    keepOnly(ids) {
      const matching = severitiesOf(ids);
      for (const [id, severity] of selected) if (matching.get(id) !== severity) selected.delete(id);
      update();
    },
    /** Build the button that selects the matches on all pages, as they were when it was drawn. */
    selectAllButton(ids) {
      const matching = severitiesOf(ids);
      function onclick() {
        for (const [id, severity] of matching) selected.set(id, severity);
        update();
      }
      const label = `Select all ${matching.size.toLocaleString("en")}`;
      return matching.size > 0 && h("button.small", { onclick, "data-key": "select all" }, label);
    },
    checkbox(condition) {
      function onchange({ target }) {
        if (target.checked) selected.set(condition.id, condition.severity);
        else selected.delete(condition.id);
        update();
      }
      return h("input", {
        type: "checkbox",
        checked: selected.has(condition.id),
        disabled: !condition.active || Boolean(condition.acknowledged),
        "aria-label": `Select ${subjectOf(condition)}: ${sentence(condition.message)}`,
        "data-key": `select ${condition.id}`,
        "data-selects": condition.id,
        onchange,
      });
    },
  };
}
