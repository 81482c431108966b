// How a device is doing: its badges, values and signal.

import {badge, h, muted} from "../dom.js";
import {channelName, level, quantity, words} from "../format.js";

export const FLAGS = {
  alarm: ["In alarm", "bad"],
  silent: ["Silent", "warn"],
  no_range: ["Missing ranges", "warn"],
  no_codec: ["No codec", "info"],
  drift: ["Drift", "info"],
};
const LIGHTS = ["red", "amber", "green", "blue", "white"];

export function badges(device) {
  const alarm = (one) => badge(words(one.alarm) + (one.channel == null ? "" : ` · ch ${one.channel}`), "bad");
  const others = device.flags.filter((flag) => flag !== "alarm").map((flag) => badge(...FLAGS[flag]));
  return h("div.row.tight", device.state?.alarms.map(alarm), others, !device.flags.length && badge("No alarm", "good"));
}

function tower(states) {
  const isLit = (part) => states[part] === "on" || states[part] === "flashing";
  const said = Object.keys(states).filter(isLit).map((part) => `${words(part)} ${states[part]}`).join(", ") || "All off";
  const lights = LIGHTS.map((colour) => h(`i.${colour}`, {"data-state": states[colour]}));
  return h("div.row", h("span.tower", {role: "img", "aria-label": said}, lights), said);
}

export function values(device, most = Infinity) {
  const {readings = [], values: named = {}, tower: lights} = device.state ?? {};
  const isTower = lights !== undefined;
  const drawn = isTower && (lights ? tower(lights) : muted("Disconnected"));
  if (isTower && most < Infinity) return drawn;
  const all = [
    ...readings.map((one) => [channelName(one), level(one)]),
    ...Object.entries(named)
      .filter(([name]) => !lights || !(name in lights))
      .sort(([a, one], [b, other]) => (one.value == null) - (other.value == null) || a.localeCompare(b, "en", {numeric: true}))
      .map(([name, one]) => [name, quantity(one.value, one.unit)]),
  ];
  if (!all.length) return muted("No values");
  const shown = all.slice(0, most).map(([name, text]) => h("div.value", h("small", {title: name}, name), h("b", text)));
  const isOld = device.flags.includes("silent");
  return [drawn, h(isOld ? "div.values.outdated" : "div.values", shown, all.length > most && muted(`+${all.length - most}`))];
}

export const battery = (device) => quantity(device.state?.battery_percent, "%");
export const signal = (device) => (device.link ? muted("wired") : quantity(device.radio?.rssi, "dBm"));
