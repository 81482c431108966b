import {api, devicePath, download, search, session} from "../api.js";
import {action, card, facts, field, h, heading, muted, notice, select} from "../dom.js";
import families from "../families.js";
import {ago} from "../format.js";
import {live} from "../live.js";
import {audit} from "../parts/audit.js";
import {charts} from "../parts/charts.js";
import {badges, battery, signal as reception, values} from "../parts/standing.js";
import {compartment} from "../parts/compartment.js";
import {conditionTable} from "../parts/conditions.js";
import {events} from "../parts/events.js";
import {ledger} from "../parts/ledger.js";
import {deviceLimits} from "../parts/limits.js";

const reload = () => dispatchEvent(new Event("hashchange"));

function overview(device) {
  const tags = Object.entries(device.tags).map((pair) => pair.join("=")).join(", ");
  const warnings = [device.stale && `Its values are old: ${device.stale}`, ...device.warnings].filter((text) => text && !device.conditions.some((one) => one.message === text));
  return [
    warnings.map((text) => notice("warn", text)),
    h("div.columns.lead", card("Now", badges(device), values(device)), card("Device", facts([
      ["ID", h("code", device.id)],
      ["Last seen", ago(device.last_seen)],
      device.link ? ["Link", `${device.link.name} (${device.link.driver})`] : ["Signal", reception(device)],
      !device.link && ["Battery", battery(device)],
      ...families[device.family].facts(device),
      tags && ["Tags", tags],
    ]))),
  ];
}

async function settings(device) {
  const {codecs} = await api("v1/codecs");
  const name = h("input", {value: device.name ?? "", maxlength: 200});
  const codec = select([["", "None"], ...new Map([...(device.codec ? [[device.codec, device.codec]] : []), ...codecs.map((one) => [one.name, one.title])])], device.codec ?? "", {disabled: Boolean(device.link)});
  const silence = h("input", {type: "number", min: 0, step: "any", value: device.silent_after_s && device.silent_after_s / 60, placeholder: "Automatic"});
  const report = h("div");
  async function retire() {
    if (!device.retired && !confirm("Retire it? Its history stays, but it raises no conditions and takes no commands.")) return;
    await api(devicePath(device.id), {method: "PUT", json: {retired: !device.retired}}).then(reload);
  }
  async function remove() {
    if (!confirm(`Delete ${device.name ?? device.id} and all its history for good?`)) return;
    await api(devicePath(device.id), {method: "DELETE", query: {confirm: "true"}});
    location.hash = "#/fleet";
  }
  async function save() {
    const json = {name: name.value, silent_after_s: 60 * silence.valueAsNumber || null, ...(codec.value !== (device.codec ?? "") && {codec: codec.value || null})};
    await api(devicePath(device.id), {method: "PUT", json}).then(reload);
  }
  return card(
    "Settings",
    h("div.row.bottom", field("Name", name), field("Codec", codec), field("Silent after (minutes)", silence), action("Save settings", save, report)),
    report,
    h("div.row", action(device.retired ? "Put back in service" : "Retire", retire, report), session.may("admin") && action("Delete", remove, report)),
  );
}

function conditions(id, signal) {
  const report = h("div");
  const list = live(signal, 2, () => api("v1/conditions", {query: {device: id, active: "true"}}), (page) => (
    page.conditions.length ? conditionTable(page.conditions, {report, refresh: () => list.refresh(), withDevice: false}) : muted("None is active.")
  ));
  const history = h("a", {href: `#/conditions?${search({view: "history", device: id})}`}, "Earlier conditions");
  return card(null, h("div.heading", h("h2", "Conditions"), history), report, list);
}

export default async function devicePage({id, signal}) {
  const device = await api(devicePath(id));
  const family = families[device.family];
  const report = h("div");
  const save = (format) => download("v1/export", {device: device.id, format}, `${device.id}.${format}`);
  return [
    heading(
      device.name ?? device.id,
      action("Export CSV", () => save("csv"), report),
      action("Export JSON Lines", () => save("jsonl"), report),
      !device.retired && h("a.button.primary", {href: `#/builder?${search({device: device.id})}`}, "Build a downlink"),
    ),
    report,
    !device.codec && session.may("admin") && notice("warn", "Its frames are kept raw. Choose a codec under Settings, or ", h("a", {href: `#/script?${search({device: device.id})}`}, "paste its vendor's script"), "."),
    live(signal, 3, () => api(devicePath(id)), overview),
    conditions(device.id, signal),
    charts(device, signal),
    family.hasTrend && compartment(device, signal, reload),
    deviceLimits(device, signal),
    family.panels(device, signal, reload),
    ledger(device.id, signal),
    events(device.id, family, signal),
    audit(signal, device.id),
    session.may("operate") && (await settings(device)),
  ];
}
