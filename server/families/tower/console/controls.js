// The Control tab of a signal tower: its lamps and buzzer, its counter, its RS-232C port, and calling it.

import { api, devicePath } from "../../api.js";
import { actionButton, card, field, h, muted, select } from "../../dom.js";
import { duration, humanize } from "../../format.js";
import { live } from "../../live.js";
import { commandSender } from "../../parts/command-sender.js";
import { durationInput } from "../../parts/duration.js";
import { fieldError, optionalNumber, requiredNumber } from "../../parts/field-error.js";
import { LAMPS, headline } from "./lamps.js";

/** The state in which a lamp follows its control line. */
const WIRED = "wired";
const MAX_SERIAL_BYTES = 40;
const SEQUENCES = 256;
const stateName = (state) => (state === WIRED ? "Automatic" : humanize(state));

/** Build a card whose `body(button)` makes its buttons with `button(label, work)`. `work` gets `send`. */
function commandCard(title, device, signal, body) {
  const [feedback, sender] = [h("div"), commandSender(device, signal)];
  const button = (label, work, options) => actionButton(label, () => work(sender.send), feedback, options);
  return card(title, body(button), feedback, sender.element);
}

function lamps(device, { properties }, signal) {
  const { values } = device.state;
  // The command sets all six, so the form starts from what is commanded now.
  const present = (lamp) =>
    (values.control?.value === "controlled" && values[`display_${lamp}`]?.value) || WIRED;
  const choices = LAMPS.map((lamp) =>
    select(
      properties.tower.properties[lamp].enum.map((state) => [state, stateName(state)]),
      present(lamp),
    ),
  );
  const time = durationInput("For", { placeholder: "No limit" });
  const longest = properties.duration_s.maximum;

  function control(send) {
    optionalNumber(time.input);
    const seconds = time.read();
    // The transmitter would take 0 for "no limit".
    if (seconds !== undefined && !(Number.isInteger(seconds) && seconds > 0 && seconds <= longest))
      throw fieldError(time.input, `Enter whole seconds, from 1 s up to ${duration(longest)}.`);
    const set = LAMPS.map((lamp, index) => [lamp, choices[index].value]).filter(
      ([, state]) => state !== WIRED,
    );
    const text =
      set
        .map((pair) => pair.join("_"))
        .map(humanize)
        .join(", ") || stateName(WIRED);
    const command = {
      command: "control_tower",
      tower: Object.fromEntries(set),
      ...(seconds && { duration_s: seconds }),
    };
    return send(command, seconds ? `${text} for ${duration(seconds)}` : text);
  }

  async function release(send) {
    await send({ command: "release_tower" }, "Back to the machine");
    for (const choice of choices) choice.value = WIRED;
  }

  return commandCard("Lamps and buzzer", device, signal, (button) => [
    live(signal, 2, () => api(devicePath(device.id)), headline),
    h(
      "div.lamp-choices",
      LAMPS.map((lamp, index) => field(humanize(lamp), choices[index])),
    ),
    h("small", "On Automatic, a lamp follows the machine. So do all of them when the time is over."),
    h("div.row", field("For", time.element)),
    h(
      "div.row",
      button("Switch the tower", control, { primary: true }),
      button("Give it back to the machine", release),
    ),
  ]);
}

function counter(device, { properties }, signal) {
  const { minimum: min, maximum: max } = properties.counter;
  const input = h("input", { type: "number", min, max, value: 0 });
  function set(send) {
    const count = requiredNumber(input);
    const question = `Set the counter of ${device.name ?? device.id} to ${count}?`;
    return confirm(question) && send({ command: "set_counter", counter: count }, `Counter to ${count}`);
  }
  const load = () => api(devicePath(device.id)).then(({ state }) => [state.values.counter?.value]);
  return commandCard("Counter", device, signal, (button) => [
    live(signal, 5, load, ([count]) =>
      muted(count == null ? "Its count is not known." : `It is at ${count.toLocaleString("en")}.`),
    ),
    h("div.row.bottom", field("New count", input), button("Set the counter", set)),
  ]);
}

/** Return a number for new serial data. The transmitter takes the same number as the last for a repeat. */
async function nextSequence({ id }) {
  const { downlinks } = await api(devicePath(id, "/downlinks"), { query: { order: "newest", limit: 100 } });
  const last = downlinks.flatMap((entry) => entry.asked).find((command) => command.serial)?.serial.sequence;
  return last == null ? Math.floor(SEQUENCES * Math.random()) : (last + 1) % SEQUENCES;
}

function serialPort(device, signal) {
  const input = h("input", { maxlength: MAX_SERIAL_BYTES });
  let serial;
  async function output(send) {
    const text = input.value;
    if (!/^[ -~]+$/.test(text)) throw fieldError(input, "Enter text of plain ASCII characters.");
    // A text that is tried again keeps its number, or it would go out twice if only the reply was lost.
    if (serial?.text !== text) serial = { sequence: await nextSequence(device), text };
    await send({ command: "output_serial", serial }, `“${text}”`);
    serial = null;
  }
  return commandCard("RS-232C port", device, signal, (button) => [
    muted(`The transmitter sends up to ${MAX_SERIAL_BYTES} characters from its port.`),
    h("div.row.bottom", field("Text", input), button("Send the text", output)),
  ]);
}

const call = (device, signal) =>
  commandCard("Find the transmitter", device, signal, (button) => [
    muted("The transmitter shows that it is being called."),
    h(
      "div.row",
      button("Call the transmitter", (send) => send({ command: "call_transmitter" }, "Call")),
    ),
  ]);

export function controls(device, commands, signal) {
  // Until the transmitter has described itself, everything is offered.
  const has = (feature) => device.state.values[feature]?.value !== false;
  return [
    has("controllable")
      ? lamps(device, commands.control_tower, signal)
      : muted("This model of transmitter cannot switch its tower's lamps."),
    h(
      "div.cards",
      has("counter_enabled") && counter(device, commands.set_counter, signal),
      has("controllable") && serialPort(device, signal),
      call(device, signal),
    ),
  ];
}
