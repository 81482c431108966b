// A signal tower, drawn as its lights.

import {h, muted} from "../../dom.js";
import {words} from "../../format.js";
import plain from "../plain/family.js";

const LIGHTS = ["red", "amber", "green", "blue", "white"];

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
  usualCommand: "control_tower",
  frames: {},
};
