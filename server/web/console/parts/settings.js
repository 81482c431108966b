// The Settings card: a device's name, codec and tags, and the buttons that retire or delete it.

import { api, devicePath, session, userError } from "../api.js";
import { actionButton, card, field, fill, h, notice, readNumber, select } from "../dom.js";
import { editableRows } from "./rows.js";

export function tagForm([key, value]) {
  const inputs = [
    h("input", { value: key, placeholder: "site", size: 12 }),
    h("input", { value, placeholder: "north", size: 16 }),
  ];
  return {
    controls: [field("Tag", inputs[0]), field("Tag value", inputs[1])],
    read: () => inputs.map((input) => input.value.trim()),
  };
}

export async function settings(device, reload) {
  const { codecs } = await api("v1/codecs");
  const name = h("input", { value: device.name ?? "", maxlength: 200 });
  const titles = new Map([
    ...(device.codec ? [[device.codec, device.codec]] : []),
    ...codecs.map((candidate) => [candidate.name, candidate.title]),
  ]);
  const codec = select([["", "None"], ...titles], device.codec ?? "", { disabled: Boolean(device.link) });
  const silence = h("input", {
    type: "number",
    min: 0,
    step: "any",
    value: device.silent_after_s && device.silent_after_s / 60,
    placeholder: "Automatic",
  });
  const tags = editableRows(Object.entries(device.tags), tagForm, "tag", () => []);
  const feedback = h("div");
  async function retire() {
    if (
      !device.retired &&
      !confirm(
        "Retire this device? Its history is kept, but it raises no conditions and accepts no commands.",
      )
    )
      return;
    await api(devicePath(device.id), { method: "PUT", json: { retired: !device.retired } }).then(reload);
  }
  async function remove() {
    if (!confirm(`Permanently delete ${device.name ?? device.id} and all its history?`)) return;
    await api(devicePath(device.id), { method: "DELETE", query: { confirm: "true" } });
    location.hash = "#/fleet";
  }
  async function save() {
    const pairs = tags.read().filter((pair) => pair.some(Boolean));
    if (new Set(pairs.map(([key]) => key)).size < pairs.length)
      throw userError("A device can have each tag only once.");
    const json = {
      ...(name.value !== name.defaultValue && { name: name.value }),
      ...(codec.value !== (device.codec ?? "") && { codec: codec.value || null }),
      silent_after_s: 60 * readNumber(silence, "“Silent after”") || null,
      tags: Object.fromEntries(pairs),
    };
    const saved = await api(devicePath(device.id), { method: "PUT", json });
    const kept = Object.keys(saved.tags).filter((key) => !Object.hasOwn(json.tags, key));
    if (!kept.length) return reload();
    return fill(
      feedback,
      notice(
        "warn",
        `Saved, but ${kept.join(", ")} comes from its ${device.link ? "link's configuration" : "network server"}, and must be removed there.`,
      ),
    );
  }
  return card(
    "Settings",
    h("div.row.bottom", field("Name", name), field("Codec", codec), field("Silent after (minutes)", silence)),
    tags.element,
    feedback,
    h(
      "div.heading",
      h("div", actionButton("Save settings", save, feedback, { primary: true })),
      actionButton(device.retired ? "Put back in service" : "Retire", retire, feedback),
      session.may("admin") && actionButton("Delete", remove, feedback),
    ),
  );
}
