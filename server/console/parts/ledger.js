// A device's downlinks, each with its timeline.

import {api, devicePath, session} from "../api.js";
import {action, badge, card, copyable, empty, h, muted, notice} from "../dom.js";
import {ago, moment, summary} from "../format.js";
import {live} from "../live.js";

const TONES = {applied: "good", transmitted: "info", acknowledged: "info", rejected: "bad", failed: "bad", expired: "warn", cancelled: "plain"};

export function ledger(id, signal) {
  const report = h("div");

  function button(entry, label, verb, json) {
    async function work() {
      await api(devicePath(id, `/downlinks/${entry.id}/${verb}`), {json});
      await list.refresh();
    }
    return session.may("operate") && action(label, work, report, {key: `${verb} ${entry.id}`});
  }

  function item(entry, index) {
    const isOpen = !TONES[entry.state];
    const step = (one) => h("li", h("b", one.state), " ", one.note, h("small", moment(one.time), one.by && ` · ${one.by}`));
    return h(
      "details.entry",
      {open: index === 0},
      h("summary", {"data-key": `entry ${entry.id}`}, badge(entry.state, TONES[entry.state] ?? "info"), " ", summary(entry.fPort ? entry.commands : entry.asked), " ", muted(ago(entry.created_at))),
      h("ol.timeline", entry.history.map(step)),
      entry.may_be_flushed && notice("warn", "The device joined meanwhile, which may have emptied the network's queue."),
      entry.reply && h("p", "Reply: ", summary(entry.reply)),
      entry.state === "waiting" && copyable("Hex", entry.hex),
      h("div.row", isOpen && button(entry, "Cancel", "cancel", {}), !["waiting", "applied"].includes(entry.state) && button(entry, "Resend", "resend", {})),
    );
  }

  const load = () => api(devicePath(id, "/downlinks"), {query: {order: "newest", limit: 10}});
  const list = live(signal, 1, load, ({downlinks}) => (
    downlinks.length ? downlinks.map(item) : empty("Nothing was sent yet", "Each command shows here, with what is known of its way.")
  ));
  return Object.assign(card("Downlinks", report, list), {refresh: list.refresh});
}
