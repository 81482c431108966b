// How the console shows a signal tower, which is drawn as its lights. The plain family documents each key.

import { queryString } from "../../api.js";
import { h } from "../../dom.js";
import { humanize } from "../../format.js";
import plain from "../plain/family.js";
import { controls } from "./controls.js";
import { LAMPS, describeLamps, headline, picture, troubleSignal } from "./lamps.js";

/** What a lamp can signal. The buzzer does not flash. */
const statesOf = (lamp) => (lamp === "buzzer" ? ["on", "off"] : ["on", "flashing", "off"]);

function latestValues({ state }) {
  const inputs = Object.keys(state.values).filter(
    (name) => name.startsWith("input_") && state.values[name].value,
  );
  const { counter, serial_text: serial } = state.values;
  return [
    counter?.value != null && ["Counter", counter.value.toLocaleString("en")],
    state.tower && [
      "Inputs that are on",
      inputs
        .map((name) => name.slice(6))
        .sort()
        .join(", ") || "None",
    ],
    serial?.value && ["Last serial data", serial.value],
  ].filter(Boolean);
}

export default {
  ...plain,
  picture,
  headline,
  hasControls: (commands) => "control_tower" in commands,
  controls,
  namedValues: (device) =>
    plain
      .namedValues(device)
      .map((value) =>
        LAMPS.includes(value.name)
          ? { ...value, isNumber: false, states: statesOf(value.name) }
          : { ...value, isMinor: value.name !== "counter" },
      ),
  values: latestValues,
  troubleSignal,
  eventSummary: (data) =>
    data.connection && (data.tower ? describeLamps(data.tower) : humanize(data.connection)),
  stateStyle: (name, state) =>
    LAMPS.includes(name) && ["on", "flashing"].includes(state) ? `${name} ${state}` : null,
  defaultTimelines: (names) => LAMPS.filter((name) => names.includes(name)),
  isDefaultChart: (name) => name === "counter",
  lamps: LAMPS,
  facts: ({ id }) => [
    [
      "Running times",
      h("a", { href: `#/machines?${queryString({ device: id, by: "day" })}` }, "By day, shift and hour"),
    ],
  ],
  defaultCommand: "control_tower",
  exampleFrames: {},
};
