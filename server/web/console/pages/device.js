import { api, devicePath, download, search, session } from "../api.js";
import { action, card, facts, h, heading, muted, notice } from "../dom.js";
import families from "../families.js";
import { ago, sentence } from "../format.js";
import { live } from "../live.js";
import { audit } from "../parts/audit.js";
import { charts } from "../parts/charts.js";
import { compartment } from "../parts/compartment.js";
import { conditionTable } from "../parts/conditions.js";
import { events } from "../parts/events.js";
import { ledger } from "../parts/ledger.js";
import { deviceLimits } from "../parts/limits.js";
import { settings } from "../parts/settings.js";
import { badges, battery, signal as reception, tagLinks, values } from "../parts/standing.js";

const reload = () => dispatchEvent(new Event("hashchange"));

function overview([device, extra]) {
  const family = families[device.family];
  const lead = family.lead(device, extra);
  const isNew = (text) => text && !device.conditions.some((one) => one.message === text);
  const warnings = [
    device.stale && `its values are old: ${device.stale}`,
    ...(device.codec ? device.warnings : []),
  ].filter(isNew);
  return [
    warnings.map((text) => notice("warn", sentence(text))),
    h(
      "div.columns.lead",
      card("Now", badges(device), lead, values(device, Infinity, lead?.dataset.shows)),
      card(
        "Device",
        facts([
          ["ID", h("code", device.id)],
          ["Last seen", ago(device.last_seen)],
          device.link ? ["Link", device.link.name] : ["Signal", reception(device)],
          !device.link && ["Battery", battery(device)],
          ...family.facts(device),
          Object.keys(device.tags).length > 0 && ["Tags", tagLinks(device)],
        ]),
      ),
    ),
  ];
}

function conditions(id, signal) {
  const report = h("div");
  const list = live(
    signal,
    2,
    () => api("v1/conditions", { query: { device: id, active: "true" } }),
    (page) =>
      page.conditions.length
        ? conditionTable(page.conditions, { report, refresh: () => list.refresh(), withDevice: false })
        : muted("None is active."),
  );
  const history = h(
    "a",
    { href: `#/conditions?${search({ view: "history", device: id })}` },
    "Earlier conditions",
  );
  return card(null, h("div.heading", h("h2", "Conditions"), history), report, list);
}

/** The page is long, and its address already has a hash. */
function jumps(sections) {
  const jump = ([label, section]) =>
    section &&
    h("button.small", { "aria-label": `Go to ${label}`, onclick: () => section.scrollIntoView() }, label);
  return h("div.row.tight.jumps", Object.entries(sections).map(jump));
}

export default async function devicePage({ id, signal }) {
  const device = await api(devicePath(id));
  const family = families[device.family];
  const report = h("div");
  const save = (format) => download("v1/export", { device: device.id, format }, `${device.id}.${format}`);
  const sections = {
    History: charts(device, signal),
    Compartment: family.hasTrend && compartment(device, signal, reload),
    Limits: deviceLimits(device, signal),
    Setup: family.panels(device, signal, reload),
    Downlinks: ledger(device.id, signal),
    Events: events(device.id, family, signal),
    Changes: audit(signal, device.id),
    Settings: session.may("operate") && (await settings(device, reload)),
  };
  const script = session.may("admin") && [
    ", or ",
    h("a", { href: `#/script?${search({ device: device.id })}` }, "paste its vendor's script"),
  ];
  return [
    heading(
      device.name ?? device.id,
      action("Export CSV", () => save("csv"), report),
      action("Export JSON Lines", () => save("jsonl"), report),
      !device.retired &&
        h("a.button.primary", { href: `#/builder?${search({ device: device.id })}` }, "Build a downlink"),
    ),
    report,
    jumps(sections),
    !device.codec && notice("warn", "Its frames are kept raw. Choose a codec under Settings", script, "."),
    live(
      signal,
      3,
      () => api(devicePath(id)).then(async (now) => [now, await families[now.family].loadLead(now)]),
      overview,
    ),
    conditions(device.id, signal),
    Object.values(sections),
  ];
}
