// A device's name, codec and tags, and the end of its service.

import { api, devicePath, refusal, session } from "../api.js";
import { action, card, field, fill, h, notice, numberIn, select } from "../dom.js";
import { rowsOf } from "./rows.js";

export function tagForm([key, value]) {
  const inputs = [
    h("input", { value: key, placeholder: "site", size: 12 }),
    h("input", { value, placeholder: "north", size: 16 }),
  ];
  return {
    controls: [field("Tag", inputs[0]), field("Its value", inputs[1])],
    read: () => inputs.map((input) => input.value.trim()),
  };
}

export async function settings(device, reload) {
  const { codecs } = await api("v1/codecs");
  const name = h("input", { value: device.name ?? "", maxlength: 200 });
  const titles = new Map([
    ...(device.codec ? [[device.codec, device.codec]] : []),
    ...codecs.map((one) => [one.name, one.title]),
  ]);
  const codec = select([["", "None"], ...titles], device.codec ?? "", { disabled: Boolean(device.link) });
  const silence = h("input", {
    type: "number",
    min: 0,
    step: "any",
    value: device.silent_after_s && device.silent_after_s / 60,
    placeholder: "Automatic",
  });
  const tags = rowsOf(Object.entries(device.tags), tagForm, "tag", () => []);
  const report = h("div");
  async function retire() {
    if (
      !device.retired &&
      !confirm("Retire it? Its history stays, but it raises no conditions and takes no commands.")
    )
      return;
    await api(devicePath(device.id), { method: "PUT", json: { retired: !device.retired } }).then(reload);
  }
  async function remove() {
    if (!confirm(`Delete ${device.name ?? device.id} and all its history for good?`)) return;
    await api(devicePath(device.id), { method: "DELETE", query: { confirm: "true" } });
    location.hash = "#/fleet";
  }
  async function save() {
    const pairs = tags.read().filter((pair) => pair.some(Boolean));
    if (new Set(pairs.map(([key]) => key)).size < pairs.length)
      throw refusal("A device can have each tag only once.");
    const json = {
      ...(name.value !== name.defaultValue && { name: name.value }),
      ...(codec.value !== (device.codec ?? "") && { codec: codec.value || null }),
      silent_after_s: 60 * numberIn(silence, "The silence") || null,
      tags: Object.fromEntries(pairs),
    };
    const saved = await api(devicePath(device.id), { method: "PUT", json });
    const kept = Object.keys(saved.tags).filter((key) => !Object.hasOwn(json.tags, key));
    if (!kept.length) return reload();
    return fill(
      report,
      notice(
        "warn",
        `Saved, but ${kept.join(", ")} comes from its ${device.link ? "link's table" : "network server"}, and must be removed there.`,
      ),
    );
  }
  return card(
    "Settings",
    h("div.row.bottom", field("Name", name), field("Codec", codec), field("Silent after (minutes)", silence)),
    tags.element,
    report,
    h(
      "div.heading",
      h("div", action("Save settings", save, report, { primary: true })),
      action(device.retired ? "Put back in service" : "Retire", retire, report),
      session.may("admin") && action("Delete", remove, report),
    ),
  );
}
