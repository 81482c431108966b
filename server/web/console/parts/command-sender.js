// Sending one command to a wired device from a plain control, and showing what becomes of it.

import { api, devicePath, userError } from "../api.js";
import { actionButton, fill, h, notice } from "../dom.js";
import { dateTime, sentence } from "../format.js";
import { live } from "../live.js";

/** The tone and the text of each state of a downlink, and whether its reason adds to that. */
const OUTCOMES = {
  waiting: ["info", "Not sent yet.", true],
  queued: ["info", "Not sent yet. It is waiting for its turn on the line."],
  sent: ["info", "Sent. The device has not answered yet."],
  applied: ["good", "The device has confirmed it."],
  rejected: ["bad", "The device has refused it.", true],
  failed: ["bad", "It has failed.", true],
  expired: ["bad", "It was not confirmed in time.", true],
  cancelled: ["warn", "It was cancelled.", true],
};
/** Any other state can still change, because a late answer of the device overrides it. */
const isAnswered = (entry) => ["applied", "rejected"].includes(entry.state);

function outcome(first, title, signal) {
  const path = devicePath(first.device, `/downlinks/${first.id}`);
  const feedback = h("div");
  let entry = first;
  const load = async () => (entry = isAnswered(entry) ? entry : await api(path));
  const cancel = () => api(`${path}/cancel`, { json: {} }).then(() => shown.refresh());
  const shown = live(signal, 1, load, ({ state, reason, history }) => {
    const [tone, text, hasReason] = OUTCOMES[state];
    const details = [text, hasReason && reason && sentence(reason)].filter(Boolean).join(" ");
    return [
      notice(tone, h("b", `${title}: `), details, h("small", dateTime(history.at(-1).time))),
      state === "waiting" && h("div.row", actionButton("Cancel the command", cancel, feedback)),
    ];
  });
  return [shown, feedback];
}

/**
 * Return `send(command, title)`, and the `element` that follows the latest command.
 * `check(command)` sends nothing, and returns the command's warnings.
 */
export function commandSender(device, signal) {
  const path = devicePath(device.id, "/downlinks");
  const element = h("div.stack", { role: "status" });
  let following = new AbortController();
  let unanswered;

  async function check(command) {
    const { downlinks } = await api(path, { json: { commands: [command], dry_run: true } });
    return downlinks.flatMap((entry) => entry.warnings);
  }

  async function send(command, title) {
    const commands = [command];
    following.abort();
    following = new AbortController();
    fill(element);
    // A request whose reply was lost is repeated with the same key, so the device gets the command only once.
    if (unanswered?.command !== JSON.stringify(command))
      unanswered = {
        command: JSON.stringify(command),
        key: crypto.getRandomValues(new Uint32Array(4)).join("-"),
      };
    const headers = { "Idempotency-Key": unanswered.key };
    const { downlinks } = await api(path, { json: { commands }, headers }).catch((error) => {
      throw error.isTemporary
        ? userError(
            "The service did not answer, so the command may or may not be on its way. It is safe to try again.",
          )
        : error;
    });
    unanswered = null;
    if (!signal.aborted) fill(element, outcome(downlinks[0], title, following.signal));
  }
  signal.addEventListener("abort", () => following.abort());
  return { element, check, send };
}
