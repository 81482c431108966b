// The card that writes one value of a wired device: a register, a coil, an output or a duty cycle.

import { api, devicePath } from "../../api.js";
import { actionButton, card, definitionList, field, fill, h, muted, select } from "../../dom.js";
import { ago, exactQuantity, quantity, rounded, stepOf, valueLabel } from "../../format.js";
import { live } from "../../live.js";
import { commandSender } from "../../parts/command-sender.js";
import { fieldError, requiredNumber } from "../../parts/field-error.js";
import { plain } from "../../parts/schema-form.js";
import { roundedValueIn } from "../../server-messages.js";

/** The commands that set one numbered channel: the name of its reading, and the key of its new value. */
const CHANNEL_COMMANDS = { set_output: ["output", "on"], set_pwm: ["pwm", "duty_percent"] };

/** Return each value that the commands can write: its `name`, its `schema`, and `command(value)`. */
export function writableValues(commands) {
  const points = Object.entries(commands.write?.properties.values.properties ?? {}).map(([name, schema]) => ({
    name,
    schema,
    command: (value) => ({ command: "write", values: { [name]: value } }),
  }));
  const channels = Object.entries(CHANNEL_COMMANDS).flatMap(([command, [reading, key]]) => {
    const properties = commands[command]?.properties;
    if (!properties) return [];
    const { minimum, maximum } = properties.channel;
    return Array.from({ length: maximum - minimum + 1 }, (_, index) => ({
      name: `${reading}_${minimum + index}`,
      schema: plain(properties[key]),
      command: (value) => ({ command, channel: minimum + index, [key]: value }),
    }));
  });
  return [...points, ...channels];
}

/** Build the input for a new value. Nothing is chosen at first, so that a hasty click writes nothing. */
function valueInput(schema) {
  const states = schema.enum ?? (schema.type === "boolean" && [true, false]);
  if (states) {
    const input = select([
      ["", "Choose…"],
      ...states.map((state, index) => [index, valueLabel(quantity(state))]),
    ]);
    function read() {
      if (input.value === "") throw fieldError(input, "Choose a state.");
      return states[input.value];
    }
    return { input, read };
  }
  if (schema.type === "string") {
    const input = h("input");
    return { input, read: () => input.value };
  }
  const input = h("input", { type: "number", step: "any", min: schema.minimum, max: schema.maximum });
  function readNumber() {
    const number = requiredNumber(input);
    // A browser's numbers have 53 bits, so it would write a neighbour of a larger whole number.
    if (/^-?\d+$/.test(input.value) && !Number.isSafeInteger(number))
      throw fieldError(input, "This number has too many digits to be written exactly from here.");
    return number;
  }
  return { input, read: readNumber };
}

function rangeOf({ minimum, maximum, "x-unit": unit }) {
  if (minimum == null) return maximum != null && `At most ${exactQuantity(maximum, unit)}`;
  return maximum == null
    ? `At least ${exactQuantity(minimum, unit)}`
    : `${exactQuantity(minimum)} to ${exactQuantity(maximum, unit)}`;
}

/** Format a reading as it would be written again. With steps of 0.25, rounding would turn 21.25 into 21.3. */
function readingText(device, { name, value, unit }) {
  const step = stepOf(device, name, unit);
  return quantity(value, unit, rounded(value, step) === value ? step : undefined);
}

function presentValue(device, reading) {
  if (!reading) return muted("Not read from the device");
  if (reading.value == null) return muted("No valid value");
  const isOld = reading.quality === "stale";
  return [
    h(isOld ? "b.outdated" : "b", readingText(device, reading)),
    " ",
    isOld && muted("out of date, from ", ago(reading.time)),
  ];
}

export function writingCard(device, commands, signal) {
  const targets = writableValues(commands);
  const sender = commandSender(device, signal);
  const [feedback, inputHolder] = [h("div"), h("div")];
  const label = ({ name, schema }) =>
    `${valueLabel(name)}${schema["x-unit"] ? ` (${schema["x-unit"]})` : ""}`;
  const choice = select(
    targets.map((target, index) => [index, label(target)]),
    0,
    { onchange: onChoice },
  );
  const target = () => targets[choice.value];
  let entered;

  const loadReading = (name) =>
    api(devicePath(device.id, "/readings")).then(({ readings }) =>
      readings.find((reading) => reading.name === name),
    );
  async function load() {
    const { name, schema } = target();
    return [await loadReading(name), rangeOf(schema), name];
  }
  const present = live(signal, 2, load, ([reading, range]) =>
    definitionList([["Current value", presentValue(device, reading)], range && ["Range", range]]),
  );

  function drawInput() {
    entered = valueInput(target().schema);
    const unit = target().schema["x-unit"];
    fill(inputHolder, field("New value", h("div.row.tight", entered.input, unit && muted(unit))));
  }

  function onChoice() {
    drawInput();
    // Until it has loaded, the value that is shown belongs to the earlier choice.
    present.hidden = true;
    const chosen = target();
    present.refresh().then(() => (present.hidden &&= target() !== chosen));
  }

  async function write() {
    const [{ name, schema, command }, value] = [target(), entered.read()];
    const text = exactQuantity(value, typeof value === "number" && schema["x-unit"]) || "empty text";
    const reading = await loadReading(name);
    const now = reading?.quality === "good" ? ` It is now ${readingText(device, reading)}.` : "";
    const nearest = roundedValueIn(await sender.check(command(value)));
    const rounding = nearest
      ? `\n\nThe device cannot hold that exactly, so it is rounded to ${nearest}.`
      : "";
    if (confirm(`Set ${valueLabel(name)} on ${device.name ?? device.id} to ${text}?${now}${rounding}`))
      await sender.send(command(value), `${valueLabel(name)} to ${nearest ?? text}`);
  }

  drawInput();
  return card(
    "Write a value",
    h("div.row", field("Value to write", choice)),
    present,
    h("div.row", inputHolder),
    h("div.row", actionButton("Write", write, feedback, { primary: true })),
    feedback,
    sender.element,
  );
}
