// A tower's lamps, drawn as lights and described in words.

import { h, muted } from "../../dom.js";
import { humanize } from "../../format.js";

const LIGHTS = ["red", "amber", "green", "blue", "white"];
export const LAMPS = [...LIGHTS, "buzzer"];
const UNLIT = ["off", "unused", null, undefined];

export const describeLamps = (states) =>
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

export const picture = ({ state }) => (state.tower ? tower(state.tower) : muted("Disconnected"));

export const headline = (device) =>
  h(
    "div.lamps",
    h("div", h("small", "From the machine"), picture(device)),
    h("div", h("small", "Commanded"), commanded(device.state)),
  );

/** Name the first lamp that signals trouble, whether the machine or a host has switched it on. */
export function troubleSignal({ state }) {
  const isCommanded = state.values.control?.value === "controlled";
  const isLit = (lamp) =>
    [state.tower?.[lamp], isCommanded ? state.values[`display_${lamp}`]?.value : null].some(
      (shown) => shown !== "wired" && !UNLIT.includes(shown),
    );
  const lit = ["red", "buzzer", "amber"].find(isLit);
  return lit && (lit === "buzzer" ? "Buzzer is on" : `${humanize(lit)} lamp is on`);
}
