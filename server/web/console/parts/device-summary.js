// The summary of a device: its badges, latest values, battery, signal strength and tags.

import { queryString } from "../api.js";
import { badge, h, muted } from "../dom.js";
import families from "../families.js";
import { humanize, quantity, sentence } from "../format.js";

export const FLAGS = {
  alarm: ["In alarm", "bad"],
  leak: ["Leaking", "warn"],
  silent: ["Silent", "warn"],
  no_range: ["Missing ranges", "warn"],
  no_codec: ["No codec", "info"],
  drift: ["Drift", "info"],
  never_heard: ["Never seen", "plain"],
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
  measurement: "Invalid or missing reading",
  configuration: "Configuration",
  system: "Fault of the service",
};

export const toneOf = (device) => TONES[device.severity] ?? FLAGS[device.flags[0]]?.[1];

/** Name a condition's kind, and its severity unless the kind's name already says it. */
function conditionLabel({ kind, severity }) {
  return KINDS[kind].endsWith(severity) ? KINDS[kind] : `${humanize(severity)}: ${KINDS[kind]}`;
}

/**
 * Show the device's conditions and flags. Green needs received values, no condition or flag, and no signal of
 * the device's own that says otherwise.
 */
export function badges(device) {
  if (device.retired) return h("div.row.tight", badge("Retired"));
  // Alarms sort after warnings, so each kind keeps its most severe condition.
  const kinds = new Map(
    device.conditions
      .toSorted((a, b) => b.severity.localeCompare(a.severity))
      .map((condition) => [condition.kind, condition]),
  );
  const raised = [...kinds.values()].map((condition) =>
    Object.assign(badge(conditionLabel(condition), TONES[condition.severity]), {
      title: sentence(condition.message),
    }),
  );
  const flags = device.flags
    .filter((flag) => !kinds.has(flag) && !(flag === "alarm" && kinds.size))
    .map((flag) => badge(...FLAGS[flag]));
  const family = families[device.family];
  const signal = family.troubleSignal(device);
  const isClear = !raised.length && !flags.length && !signal;
  return h(
    "div.row.tight",
    raised,
    flags,
    signal && badge(signal, "info"),
    isClear && (family.hasReported(device) ? badge("No alarm", "good") : badge("No data yet")),
  );
}

/** Show up to `maxCount` of the latest values, except the one whose label is `shownAlready`. */
export function values(device, maxCount = Infinity, shownAlready = null) {
  const family = families[device.family];
  const picture = maxCount < Infinity && family.picture(device);
  if (picture) return picture;
  const all = family.values(device).filter(([label]) => label !== shownAlready);
  if (!all.length) return !shownAlready && muted("No values");
  const shown = all
    .slice(0, maxCount)
    .map(([name, text]) => h("div.value", h("small", { title: name }, name), h("b", text)));
  const isOld = device.flags.includes("silent");
  return h(
    isOld ? "div.values.outdated" : "div.values",
    shown,
    all.length > maxCount && muted(`+${all.length - maxCount}`),
  );
}

/** Show the device's own battery level, or else the one in its readings that the network server reports. */
export function battery(device, readings = []) {
  const fromNetwork = readings.find((reading) => reading.name === "lorawan.battery");
  return quantity(device.state?.battery_percent ?? fromNetwork?.value, "%");
}
export const signalStrength = (device) =>
  device.link ? muted("wired") : quantity(device.radio?.rssi, "dBm");
export const tagLinks = ({ tags }) =>
  Object.entries(tags).map(([key, value]) =>
    h(
      "div",
      h(
        "a",
        { href: `#/fleet?${queryString({ tag: `${key}=${value}` })}`, "data-key": `tag ${key}` },
        `${humanize(key)}: ${value}`,
      ),
    ),
  );
