// The page of one device.

import { api, devicePath, download, queryString, session } from "../api.js";
import { actionButton, card, definitionList, h, heading, muted, notice } from "../dom.js";
import families from "../families.js";
import { ago, sentence } from "../format.js";
import { live } from "../live.js";
import { audit } from "../parts/audit.js";
import { charts } from "../parts/charts.js";
import { compartment } from "../parts/compartment.js";
import { conditionTable } from "../parts/conditions.js";
import { events } from "../parts/events.js";
import { downlinkList } from "../parts/downlinks.js";
import { deviceLimits } from "../parts/limits.js";
import { settings } from "../parts/settings.js";
import { badges, battery, signalStrength, tagLinks, values } from "../parts/device-summary.js";

const reload = () => dispatchEvent(new Event("hashchange"));

const QUALITIES = { stale: "Out of date", invalid: "No valid value" };

/** Name the values that must not be trusted. For a silent device, its badge already says that of all. */
function doubtfulReadings(device, readings) {
  if (device.retired || device.flags.includes("silent")) return null;
  return Object.entries(QUALITIES).map(([quality, title]) => {
    const labels = readings.filter((reading) => reading.quality === quality).map((reading) => reading.label);
    return labels.length > 0 && h("p", muted(`${title}: ${labels.join(", ")}`));
  });
}

const loadReadings = (id) => api(devicePath(id, "/readings")).then((reply) => reply.readings);

function overview([device, extra, readings]) {
  const family = families[device.family];
  const headline = family.headline(device, extra);
  const isNew = (text) => text && !device.conditions.some((condition) => condition.message === text);
  const warnings = [
    device.stale && `the values are out of date: ${device.stale}`,
    ...(device.codec ? device.warnings : []),
  ].filter(isNew);
  return [
    warnings.map((text) => notice("warn", sentence(text))),
    h(
      "div.columns.lead",
      card(
        "Current state",
        badges(device),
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
      ),
    ),
  ];
}

function conditions(id, signal) {
  const feedback = h("div");
  const list = live(
    signal,
    2,
    () => api("v1/conditions", { query: { device: id, active: "true" } }),
    (page) =>
      page.conditions.length
        ? conditionTable(page.conditions, { feedback, refresh: () => list.refresh(), withDevice: false })
        : muted("No active conditions."),
  );
  const history = h(
    "a",
    { href: `#/conditions?${queryString({ view: "history", device: id })}` },
    "Earlier conditions",
  );
  return card(null, h("div.heading", h("h2", "Conditions"), history), feedback, list);
}

/**
 * Build buttons that scroll to the sections. Anchor links cannot be used, because the hash holds the route.
 */
function sectionButtons(sections) {
  const jump = ([label, section]) =>
    section &&
    h("button.small", { "aria-label": `Go to ${label}`, onclick: () => section.scrollIntoView() }, label);
  return h("div.row.tight.jumps", Object.entries(sections).map(jump));
}

export default async function devicePage({ id, signal }) {
  const device = await api(devicePath(id));
  const family = families[device.family];
  const feedback = h("div");
  const save = (format) => download("v1/export", { device: device.id, format }, `${device.id}.${format}`);
  const sections = {
    History: charts(device, signal),
    Compartment: family.hasTrend && compartment(device, signal, reload),
    Limits: deviceLimits(device, await loadReadings(id), signal),
    Setup: family.panels(device, signal, reload),
    Downlinks: downlinkList(device.id, signal),
    Events: events(device.id, family, signal),
    "Audit log": audit(signal, device.id),
    Settings: session.may("operate") && (await settings(device, reload)),
  };
  const script = session.may("admin") && [
    ", or ",
    h("a", { href: `#/script?${queryString({ device: device.id })}` }, "paste its vendor's script"),
  ];
  return [
    heading(
      device.name ?? device.id,
      actionButton("Export CSV", () => save("csv"), feedback),
      actionButton("Export JSON Lines", () => save("jsonl"), feedback),
      !device.retired &&
        h(
          "a.button.primary",
          { href: `#/builder?${queryString({ device: device.id })}` },
          "Build a downlink",
        ),
    ),
    feedback,
    sectionButtons(sections),
    !device.codec &&
      notice(
        "warn",
        "This device's frames are stored but not decoded. Choose a codec under Settings",
        script,
        ".",
      ),
    live(
      signal,
      3,
      () =>
        api(devicePath(id)).then(async (current) => [
          current,
          await families[current.family].loadHeadline(current),
          await loadReadings(id),
        ]),
      overview,
    ),
    conditions(device.id, signal),
    Object.values(sections),
  ];
}
