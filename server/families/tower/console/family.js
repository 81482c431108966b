// A signal tower, drawn as its lights.

import { search } from "../../api.js";
import { h, muted } from "../../dom.js";
import { words } from "../../format.js";
import plain from "../plain/family.js";

const LIGHTS = ["red", "amber", "green", "blue", "white"];
const LAMPS = [...LIGHTS, "buzzer"];
const UNLIT = ["off", "unused", null, undefined];

const inWords = (states) =>
  LAMPS.filter((part) => !UNLIT.includes(states[part]))
    .map((part) => `${words(part)} ${states[part].replaceAll("_", " ")}`)
    .join(", ") || "All off";

function tower(states) {
  const lights = LIGHTS.map((colour) =>
    h(`i.${colour}`, {
      "data-state": UNLIT.includes(states[colour]) ? "off" : states[colour] === "on" ? "on" : "flashing",
    }),
  );
  return h(
    "div.row",
    h("span.tower", { role: "img", "aria-label": inWords(states) }, lights),
    inWords(states),
  );
}

/** A lamp that a host leaves alone follows the machine. */
function commanded({ tower: own, values }) {
  if (!values.control) return muted("Not known");
  if (values.control.value !== "controlled") return muted("Nothing: it follows the machine");
  const told = (lamp) => values[`display_${lamp}`]?.value;
  return tower(
    Object.fromEntries(LAMPS.map((lamp) => [lamp, told(lamp) === "wired" ? own?.[lamp] : told(lamp)])),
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
  lead: (device) =>
    h(
      "div.lamps",
      h("div", h("small", "The machine's own"), picture(device)),
      h("div", h("small", "Commanded"), commanded(device.state)),
    ),
  values: latestValues,
  gist: (data) => data.connection && (data.tower ? inWords(data.tower) : words(data.connection)),
  look: (name, state) =>
    LAMPS.includes(name) && ["on", "flashing"].includes(state) ? `${name} ${state}` : null,
  leadingStates: (names) => LAMPS.filter((name) => names.includes(name)),
  leadsCharts: (name) => name === "counter",
  lamps: LAMPS,
  facts: ({ id }) => [
    [
      "Running times",
      h("a", { href: `#/machines?${search({ device: id, by: "day" })}` }, "By day, shift and hour"),
    ],
  ],
  usualCommand: "control_tower",
  frames: {},
};
