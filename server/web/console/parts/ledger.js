// A device's downlinks, each with its timeline.

import { api, devicePath, session } from "../api.js";
import { action, badge, card, copyable, empty, h, muted, notice } from "../dom.js";
import { actor, ago, moment, summary } from "../format.js";
import { live } from "../live.js";

const TONES = {
  applied: "good",
  transmitted: "info",
  acknowledged: "info",
  rejected: "bad",
  failed: "bad",
  expired: "warn",
  cancelled: "plain",
};

export const isOpen = (entry) => !TONES[entry.state];
export const stateBadge = (entry) => badge(entry.state, TONES[entry.state] ?? "info");

/** A write by name reads best as it was sent, with its unit. */
const purpose = (entry) =>
  summary(entry.fPort || entry.commands.every((one) => one.values) ? entry.commands : entry.asked);

export function ledger(id, signal) {
  const report = h("div");

  function button(entry, label, verb) {
    const post = (json) => api(devicePath(id, `/downlinks/${entry.id}/${verb}`), { json });
    async function work() {
      await post({}).catch((error) => {
        if (!error.message.includes('"confirm": true')) throw error;
        return (
          confirm(`This command is hazardous: ${purpose(entry)}. Send it again?`) && post({ confirm: true })
        );
      });
      await list.refresh();
    }
    return session.may("operate") && action(label, work, report, { key: `${verb} ${entry.id}` });
  }

  function item(entry, index) {
    const step = (one, at) =>
      h(
        "li",
        one.state !== entry.history[at - 1]?.state && h("b", one.state),
        " ",
        one.note,
        h("small", moment(one.time), one.by && ` · ${actor(one.by)}`),
      );
    return h(
      "details.entry",
      { open: index === 0 },
      h(
        "summary",
        { "data-key": `entry ${entry.id}` },
        stateBadge(entry),
        " ",
        purpose(entry),
        " ",
        muted(ago(entry.created_at)),
      ),
      h("ol.timeline", entry.history.map(step)),
      entry.may_be_flushed &&
        notice("warn", "The device joined meanwhile, which may have emptied the network's queue."),
      entry.reply && h("p", "Reply: ", summary(entry.reply)),
      entry.state === "waiting" && copyable("Hex", entry.hex),
      h(
        "div.row",
        isOpen(entry) && button(entry, "Cancel", "cancel"),
        !["waiting", "applied"].includes(entry.state) && button(entry, "Resend", "resend"),
      ),
    );
  }

  const load = () => api(devicePath(id, "/downlinks"), { query: { order: "newest", limit: 10 } });
  const list = live(signal, 1, load, ({ downlinks }) =>
    downlinks.length
      ? downlinks.map(item)
      : empty("Nothing was sent yet", "Each command shows here, with what is known of its way."),
  );
  return Object.assign(card("Downlinks", report, list), { refresh: list.refresh });
}
