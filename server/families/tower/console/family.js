// How the console shows a signal tower, which is drawn as its lights. The plain family documents each key.

import { queryString } from "../../api.js";
import { h, muted } from "../../dom.js";
import { humanize } from "../../format.js";
import plain from "../plain/family.js";

const LIGHTS = ["red", "amber", "green", "blue", "white"];
const LAMPS = [...LIGHTS, "buzzer"];
const UNLIT = ["off", "unused", null, undefined];

const describeLamps = (states) =>
  LAMPS.filter((part) => !UNLIT.includes(states[part]))
    .map((part) => `${humanize(part)} ${states[part].replaceAll("_", " ")}`)
    .join(", ") || "All off";

/** Reduce a lamp's state to the three that the drawing has. Every flash pattern is drawn the same. */
function drawnState(state) {
  if (UNLIT.includes(state)) return "off";
  return state === "on" ? "on" : "flashing";
}

function tower(states) {
  const lights = LIGHTS.map((colour) => h(`i.${colour}`, { "data-state": drawnState(states[colour]) }));
  return h(
    "div.row",
    h("span.tower", { role: "img", "aria-label": describeLamps(states) }, lights),
    describeLamps(states),
  );
}

/** Draw the lights as a host has commanded them. A lamp that is set to "wired" follows the machine. */
function commanded({ tower: machineLamps, values }) {
  if (!values.control) return muted("Not known");
  if (values.control.value !== "controlled") return muted("None: the tower follows the machine");
  const commandedState = (lamp) => values[`display_${lamp}`]?.value;
  return tower(
    Object.fromEntries(
      LAMPS.map((lamp) => [
        lamp,
        commandedState(lamp) === "wired" ? machineLamps?.[lamp] : commandedState(lamp),
      ]),
    ),
  );
}

const picture = ({ state }) => (state.tower ? tower(state.tower) : muted("Disconnected"));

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
  headline: (device) =>
    h(
      "div.lamps",
      h("div", h("small", "From the machine"), picture(device)),
      h("div", h("small", "Commanded"), commanded(device.state)),
    ),
  values: latestValues,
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
