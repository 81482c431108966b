// A signal tower, drawn as its lights.

import {search} from "../../api.js";
import {h, muted} from "../../dom.js";
import {words} from "../../format.js";
import plain from "../plain/family.js";

const LIGHTS = ["red", "amber", "green", "blue", "white"];
const LAMPS = [...LIGHTS, "buzzer"];

function tower(states) {
  const isLit = (part) => states[part] === "on" || states[part] === "flashing";
  const said = Object.keys(states).filter(isLit).map((part) => `${words(part)} ${states[part]}`).join(", ") || "All off";
  const lights = LIGHTS.map((colour) => h(`i.${colour}`, {"data-state": states[colour]}));
  return h("div.row", h("span.tower", {role: "img", "aria-label": said}, lights), said);
}

export default {
  ...plain,
  picture: ({state}) => (state.tower ? tower(state.tower) : muted("Disconnected")),
  values: (device) => plain.values(device).filter(([name]) => !(name in (device.state.tower ?? {}))),
  label: words,
  look: (name, state) => (LAMPS.includes(name) && ["on", "flashing"].includes(state) ? `${name} ${state}` : null),
  leadingStates: (names) => LAMPS.filter((name) => names.includes(name)),
  leadsCharts: (name) => name === "counter",
  lamps: LAMPS,
  facts: ({id}) => [["Running times", h("a", {href: `#/machines?${search({device: id, by: "day"})}`}, "By day, shift and hour")]],
  usualCommand: "control_tower",
  frames: {},
};
