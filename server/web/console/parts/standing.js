// How a device is doing: its badges, values and signal.

import { search } from "../api.js";
import { badge, h, muted } from "../dom.js";
import families from "../families.js";
import { quantity, sentence, words } from "../format.js";

export const FLAGS = {
  alarm: ["In alarm", "bad"],
  leak: ["Leaking", "bad"],
  silent: ["Silent", "warn"],
  no_range: ["Missing ranges", "warn"],
  no_codec: ["No codec", "info"],
  drift: ["Drift", "info"],
  never_heard: ["Never heard", "plain"],
};

export const TONES = { alarm: "bad", warning: "warn" };
export const KINDS = {
  process: "Process alarm",
  technical: "Technical alarm",
  device: "Device alarm",
  unknown: "Unknown alarm",
  driver: "Driver alarm",
  limit: "Limit",
  leak: "Leak",
  silent: "Silent",
  battery: "Low battery",
  measurement: "Invalid reading",
  configuration: "Configuration",
};

export const toneOf = (device) => TONES[device.severity] ?? FLAGS[device.flags[0]]?.[1];

/** Green is only for a device that has sent values, and has neither a condition nor a flag. */
export function badges(device) {
  if (device.retired) return h("div.row.tight", badge("Retired"));
  const kinds = new Map(
    device.conditions.toSorted((a, b) => b.severity.localeCompare(a.severity)).map((one) => [one.kind, one]),
  );
  const raised = [...kinds.values()].map((one) =>
    Object.assign(badge(KINDS[one.kind], TONES[one.severity]), { title: sentence(one.message) }),
  );
  const flags = device.flags
    .filter((flag) => !kinds.has(flag) && !(flag === "alarm" && kinds.size))
    .map((flag) => badge(...FLAGS[flag]));
  const isClear = !raised.length && !flags.length;
  return h(
    "div.row.tight",
    raised,
    flags,
    isClear &&
      (families[device.family].hasReported(device) ? badge("No alarm", "good") : badge("No data yet")),
  );
}

export function values(device, most = Infinity, shownAlready = null) {
  const family = families[device.family];
  const drawn = most < Infinity && family.picture(device);
  if (drawn) return drawn;
  const all = family.values(device).filter(([label]) => label !== shownAlready);
  if (!all.length) return !shownAlready && muted("No values");
  const shown = all
    .slice(0, most)
    .map(([name, text]) => h("div.value", h("small", { title: name }, name), h("b", text)));
  const isOld = device.flags.includes("silent");
  return h(
    isOld ? "div.values.outdated" : "div.values",
    shown,
    all.length > most && muted(`+${all.length - most}`),
  );
}

export const battery = (device) => quantity(device.state?.battery_percent, "%");
export const signal = (device) => (device.link ? muted("wired") : quantity(device.radio?.rssi, "dBm"));
export const tagLinks = ({ tags }) =>
  Object.entries(tags).map(([key, value]) =>
    h(
      "div",
      h(
        "a",
        { href: `#/fleet?${search({ tag: `${key}=${value}` })}`, "data-key": `tag ${key}` },
        `${words(key)}: ${value}`,
      ),
    ),
  );
