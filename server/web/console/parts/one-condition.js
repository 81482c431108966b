// The page of one condition. The link in an e-mail leads here.

import { api, queryString } from "../api.js";
import { card, h, heading, notice } from "../dom.js";
import { actorName, dateTime } from "../format.js";
import { live } from "../live.js";
import { conditionTable } from "./conditions.js";

/** Load the condition. If it has ended, also load the one that stands for the same problem now. */
async function load(id) {
  const condition = await api(`v1/conditions/${encodeURIComponent(id)}`);
  if (condition.active) return [condition];
  const query = { active: "true", device: condition.device, kind: condition.kind, limit: 1000 };
  const { conditions } = await api("v1/conditions", { query });
  return [condition, conditions.find((other) => other.key === condition.key)];
}

/** Say what has happened since the e-mail was sent. */
function news({ active, severity, acknowledged, cleared_at: end }, successor) {
  if (successor) return notice("warn", `This ${severity} ended at ${dateTime(end)}, but it has come back.`);
  if (!active) return notice("info", `This ${severity} has ended, at ${dateTime(end)}.`);
  return (
    acknowledged &&
    notice("info", `This ${severity} is still active, and ${actorName(acknowledged.by)} has acknowledged it.`)
  );
}

export function oneCondition(id, signal) {
  function draw([condition, successor]) {
    const earlier = queryString({ view: "history", device: condition.device, kind: condition.kind });
    return [
      news(condition, successor),
      card(
        null,
        conditionTable([successor, condition].filter(Boolean), { refresh: content.refresh, withClear: true }),
      ),
      h(
        "div.row",
        h("a.button", { href: "#/conditions", "data-key": "all" }, "All alarms"),
        h("a.button", { href: `#/conditions?${earlier}`, "data-key": "earlier" }, "Earlier ones like this"),
      ),
    ];
  }
  const content = live(signal, 2, () => load(id), draw);
  return [heading("Alarm details"), content];
}
