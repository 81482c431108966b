// A table of conditions, with buttons to acknowledge and clear them.

import { api, session } from "../api.js";
import { actionButton, badge, h, muted, table, tableRow } from "../dom.js";
import { actorName, ago, dateTime, deviceLink, humanize, sentence, shortDuration } from "../format.js";
import { KINDS, TONES } from "./device-summary.js";

/**
 * Build the table. Errors appear in `feedback`. The text of the input `note` is sent with the next action.
 */
export function conditionTable(conditions, { feedback, refresh, note = { value: null }, withDevice = true }) {
  function button(condition, label, verb, question) {
    async function work() {
      if (question && !confirm(question)) return;
      await api(`v1/conditions/${condition.id}/${verb}`, { json: { note: note.value } });
      note.value = "";
      await refresh();
    }
    return (
      session.may("operate") &&
      actionButton(label, work, feedback, { key: `${verb} ${condition.id}`, primary: verb === "acknowledge" })
    );
  }

  function acknowledgement(condition) {
    const acknowledged = condition.acknowledged;
    if (acknowledged)
      return [
        `Acknowledged by ${actorName(acknowledged.by)}`,
        h("small", ago(acknowledged.time), acknowledged.note && ` · ${acknowledged.note}`),
      ];
    return (condition.active && button(condition, "Acknowledge", "acknowledge")) || muted("Not acknowledged");
  }

  function endCell(condition) {
    if (condition.active)
      return button(
        condition,
        "Clear",
        "clear",
        "Clear this condition manually? It is raised again if new data shows the same problem.",
      );
    const lasted = shortDuration((new Date(condition.cleared_at) - new Date(condition.raised_at)) / 1000);
    return [
      `Ended after ${lasted}`,
      h(
        "small",
        humanize(condition.cleared.reason),
        condition.cleared.note && ` · ${condition.cleared.note}`,
      ),
    ];
  }

  function row(condition) {
    const tone = condition.active ? TONES[condition.severity] : null;
    const cells = [
      badge(KINDS[condition.kind], tone ?? "plain"),
      [
        withDevice && h("div", deviceLink(condition.device, condition.device_name)),
        sentence(condition.message),
      ],
      [dateTime(condition.raised_at), h("small", ago(condition.raised_at))],
      acknowledgement(condition),
      endCell(condition),
    ];
    return tableRow(cells, { "data-tone": tone });
  }
  return h(
    "div.conditions",
    table(["Kind", "Description", "Since", "Acknowledged", "End"], conditions.map(row)),
  );
}
