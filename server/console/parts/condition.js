// How a device is doing: its badges, values and signal.

import {badge, h, muted} from "../dom.js";
import families from "../families.js";
import {quantity, words} from "../format.js";

export const FLAGS = {
  alarm: ["In alarm", "bad"],
  silent: ["Silent", "warn"],
  no_range: ["Missing ranges", "warn"],
  no_codec: ["No codec", "info"],
  drift: ["Drift", "info"],
};

export function badges(device) {
  const alarm = (one) => badge(words(one.alarm) + (one.channel == null ? "" : ` · ch ${one.channel}`), "bad");
  const others = device.flags.filter((flag) => flag !== "alarm").map((flag) => badge(...FLAGS[flag]));
  return h("div.row.tight", device.state?.alarms.map(alarm), others, !device.flags.length && badge("No alarm", "good"));
}

export function values(device, most = Infinity) {
  const family = families[device.family];
  const drawn = family.picture(device);
  if (drawn && most < Infinity) return drawn;
  const all = family.values(device);
  if (!all.length) return muted("No values");
  const shown = all.slice(0, most).map(([name, text]) => h("div.value", h("small", {title: name}, name), h("b", text)));
  const isOld = device.flags.includes("silent");
  return [drawn, h(isOld ? "div.values.outdated" : "div.values", shown, all.length > most && muted(`+${all.length - most}`))];
}

export const battery = (device) => quantity(device.state?.battery_percent, "%");
export const signal = (device) => (device.link ? muted("wired") : quantity(device.radio?.rssi, "dBm"));
