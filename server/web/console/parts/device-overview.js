// The Overview tab: a device's active conditions, its latest values, and what is known about it.

import { api, devicePath, queryString, session } from "../api.js";
import { card, definitionList, h, muted, notice } from "../dom.js";
import families from "../families.js";
import { ago, sentence } from "../format.js";
import { live } from "../live.js";
import { conditionTable } from "./conditions.js";
import { battery, signalStrength, tagLinks, values } from "./device-summary.js";

const QUALITIES = { stale: "Out of date", invalid: "No valid value" };

/** Name the values that must not be trusted. For a silent device, its badge already says that of all. */
function doubtfulReadings(device, readings) {
  if (device.retired || device.flags.includes("silent")) return null;
  return Object.entries(QUALITIES).map(([quality, title]) => {
    const labels = readings.filter((reading) => reading.quality === quality).map((reading) => reading.label);
    return labels.length > 0 && h("p", muted(`${title}: ${labels.join(", ")}`));
  });
}

function noCodecNotice({ id }) {
  const script = h("a", { href: `#/script?${queryString({ device: id })}` }, "paste its vendor's script");
  return notice(
    "warn",
    "This device's frames are stored but not decoded.",
    session.may("operate") && [
      " Choose a codec under Settings",
      session.may("admin") && [", or ", script],
      ".",
    ],
  );
}

function state([device, extra, readings]) {
  const family = families[device.family];
  const headline = family.headline(device, extra);
  const isNew = (text) => text && !device.conditions.some((condition) => condition.message === text);
  const warnings = [
    device.stale && `the values are out of date: ${device.stale}`,
    ...(device.codec ? device.warnings : []),
  ].filter(isNew);
  const earlier = `#/conditions?${queryString({ view: "history", device: device.id })}`;
  return [
    !device.codec && noCodecNotice(device),
    warnings.map((text) => notice("warn", sentence(text))),
    h(
      "div.columns.lead",
      card(
        "Current state",
        headline,
        values(device, Infinity, headline?.dataset.shows),
        doubtfulReadings(device, readings),
      ),
      card(
        "Device",
        definitionList([
          ["ID", h("code", device.id)],
          ["Last seen", ago(device.last_seen)],
          device.link ? ["Link", device.link.name] : ["Signal", signalStrength(device)],
          !device.link && ["Battery", battery(device, readings)],
          ...family.facts(device),
          Object.keys(device.tags).length > 0 && ["Tags", tagLinks(device)],
        ]),
        h("a", { href: earlier, "data-key": "earlier" }, "Earlier conditions"),
      ),
    ),
  ];
}

function activeConditions(id, signal) {
  const list = live(
    signal,
    2,
    () => api("v1/conditions", { query: { device: id, active: "true", order: "priority" } }),
    ({ conditions }) =>
      conditions.length > 0 &&
      card(
        "Active conditions",
        conditionTable(conditions, { refresh: () => list.refresh(), withDevice: false }),
      ),
  );
  return h("div.active-conditions", list);
}

export function deviceOverview(id, signal) {
  async function load() {
    const [device, { readings }] = await Promise.all([api(devicePath(id)), api(devicePath(id, "/readings"))]);
    return [device, await families[device.family].loadHeadline(device), readings];
  }
  return [activeConditions(id, signal), live(signal, 3, load, state)];
}
