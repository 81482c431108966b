import {api, devicePath, request, search, session} from "../api.js";
import {action, card, facts, field, h, heading, notice, select} from "../dom.js";
import families from "../families.js";
import {ago} from "../format.js";
import {live} from "../live.js";
import {charts} from "../parts/charts.js";
import {badges, battery, signal as reception, values} from "../parts/condition.js";
import {events} from "../parts/events.js";
import {ledger} from "../parts/ledger.js";

const reload = () => dispatchEvent(new Event("hashchange"));

function overview(device) {
  const tags = Object.entries(device.tags).map((pair) => pair.join("=")).join(", ");
  const warnings = [device.stale && `Its values are old: ${device.stale}`, ...device.warnings].filter(Boolean);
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
  const codec = select([["", "None"], ...codecs.map((one) => [one.name, one.title])], device.codec ?? "", {disabled: Boolean(device.link)});
  const report = h("div");
  async function save() {
    const json = {name: name.value, ...(codec.value !== (device.codec ?? "") && {codec: codec.value || null})};
    await api(devicePath(device.id), {method: "PUT", json}).then(reload);
  }
  return card("Settings", h("div.row.bottom", field("Name", name), field("Codec", codec), action("Save settings", save, report)), report);
}

async function download(id, format) {
  const file = await (await request("v1/export", {query: {device: id, format}})).blob();
  const href = URL.createObjectURL(file);
  h("a", {href, download: `${id}.${format}`}).click();
  URL.revokeObjectURL(href);
}

export default async function devicePage({id, signal}) {
  const device = await api(devicePath(id));
  const family = families[device.family];
  const takesCommands = family.takesCommands(device);
  const report = h("div");
  return [
    heading(
      device.name ?? device.id,
      action("Export CSV", () => download(device.id, "csv"), report),
      action("Export JSON Lines", () => download(device.id, "jsonl"), report),
      takesCommands && h("a.button.primary", {href: `#/builder?${search({device: device.id})}`}, "Build a downlink"),
    ),
    report,
    live(signal, 3, () => api(devicePath(id)), overview),
    charts(device, signal),
    family.panels(device, signal, reload),
    takesCommands && ledger(device.id, signal),
    events(device.id, family, signal),
    session.may("operate") && (await settings(device)),
  ];
}
