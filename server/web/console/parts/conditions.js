// A table of conditions, each with what an operator can do about it.

import { api, session } from "../api.js";
import { action, badge, h, muted, table, tableRow } from "../dom.js";
import { actor, ago, deviceLink, duration, moment, sentence, words } from "../format.js";
import { KINDS, TONES } from "./standing.js";

/** `report` shows faults. `note` is the input whose words go with the next acknowledgement or clearing. */
export function conditionTable(conditions, { report, refresh, note = { value: null }, withDevice = true }) {
  function button(one, label, verb, question) {
    async function work() {
      if (question && !confirm(question)) return;
      await api(`v1/conditions/${one.id}/${verb}`, { json: { note: note.value } });
      note.value = "";
      await refresh();
    }
    return (
      session.may("operate") &&
      action(label, work, report, { key: `${verb} ${one.id}`, primary: verb === "acknowledge" })
    );
  }

  function acknowledgement(one) {
    const known = one.acknowledged;
    if (known)
      return [
        `Acknowledged by ${actor(known.by)}`,
        h("small", ago(known.time), known.note && ` · ${known.note}`),
      ];
    return (one.active && button(one, "Acknowledge", "acknowledge")) || muted("Not acknowledged");
  }

  function ending(one) {
    if (one.active)
      return button(one, "Clear", "clear", "Clear it by hand? It returns with the next sign of it.");
    const lasted = duration((new Date(one.cleared_at) - new Date(one.raised_at)) / 1000);
    return [
      `Ended after ${lasted}`,
      h("small", words(one.cleared.reason), one.cleared.note && ` · ${one.cleared.note}`),
    ];
  }

  function row(one) {
    const tone = one.active ? TONES[one.severity] : null;
    const cells = [
      badge(KINDS[one.kind], tone ?? "plain"),
      [withDevice && h("div", deviceLink(one.device, one.device_name)), sentence(one.message)],
      [moment(one.raised_at), h("small", ago(one.raised_at))],
      acknowledgement(one),
      ending(one),
    ];
    return tableRow(cells, { "data-tone": tone });
  }
  return h("div.conditions", table(["Kind", "What", "Since", "Acknowledged", "End"], conditions.map(row)));
}
