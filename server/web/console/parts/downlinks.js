// The Commands card: a device's latest downlinks, each with the history of its states.

import { api, devicePath, session } from "../api.js";
import { actionButton, badge, card, copyable, emptyState, h, muted, notice } from "../dom.js";
import { actorName, ago, dateTime, summarize } from "../format.js";
import { live } from "../live.js";
import { needsConfirmation } from "../server-messages.js";

/** The colour of each final state. A downlink in any other state is still open. */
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
const canMarkSent = (entry) =>
  entry.fPort &&
  (entry.state === "waiting" ||
    entry.history.every((step) => ["waiting", "failed", "expired"].includes(step.state)));
export const stateBadge = (entry) => badge(entry.state, TONES[entry.state] ?? "info");

/** Describe a downlink in one line. Writes of named values use the decoded packet, which has their units. */
const describe = (entry, device) =>
  summarize(entry.fPort || entry.commands.every((command) => command.values) ? entry.commands : entry.asked, {
    device,
  });

/** Build the card. `action` is put into its heading. */
export function downlinkList(device, signal, action) {
  const { id } = device;
  const feedback = h("div");

  function button(entry, label, verb) {
    const post = (json) => api(devicePath(id, `/downlinks/${entry.id}/${verb}`), { json });
    async function work() {
      await post({}).catch((error) => {
        if (!needsConfirmation(error)) throw error;
        return (
          confirm(`This command is hazardous: ${describe(entry, device)}. Send it again?`) &&
          post({ confirm: true })
        );
      });
      await list.refresh();
    }
    return session.may("operate") && actionButton(label, work, feedback, { key: `${verb} ${entry.id}` });
  }

  function item(entry, index) {
    const step = (transition, at) =>
      h(
        "li",
        transition.state !== entry.history[at - 1]?.state && [
          h("b", transition.state),
          transition.note && ": ",
        ],
        transition.note,
        h("small", dateTime(transition.time), transition.by && ` · ${actorName(transition.by)}`),
      );
    return h(
      "details.entry",
      { open: index === 0 },
      h(
        "summary",
        { "data-key": `entry ${entry.id}` },
        stateBadge(entry),
        " ",
        describe(entry, device),
        " ",
        muted(ago(entry.created_at)),
      ),
      h("ol.timeline", entry.history.map(step)),
      entry.may_be_flushed &&
        notice(
          "warn",
          "The device has joined again since, which may have emptied the network server's queue.",
        ),
      entry.reply && h("p", "Reply: ", summarize(entry.reply, { device })),
      entry.state === "waiting" && entry.fPort && copyable("Hex", entry.hex),
      h(
        "div.row",
        canMarkSent(entry) && button(entry, "I have sent it myself", "mark-sent"),
        isOpen(entry) && button(entry, "Cancel", "cancel"),
        !["waiting", "applied"].includes(entry.state) && button(entry, "Resend", "resend"),
      ),
    );
  }

  const load = () => api(devicePath(id, "/downlinks"), { query: { order: "newest", limit: 10 } });
  const list = live(signal, 1, load, ({ downlinks }) =>
    downlinks.length
      ? downlinks.map(item)
      : emptyState("No commands yet", "Each command appears here with its delivery status."),
  );
  const title = h("div.heading", h("h2", "Latest commands"), action);
  return Object.assign(card(null, title, feedback, list), { refresh: list.refresh });
}
