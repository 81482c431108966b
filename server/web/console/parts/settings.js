// The Settings tab: a device's name, codec and tags, and the buttons that retire or delete it.

import { api, devicePath, session, userError } from "../api.js";
import { actionButton, card, field, fill, h, notice, select } from "../dom.js";
import { byName } from "../format.js";
import { forgetEdits, guarded } from "../unsaved.js";
import { changeDevice, changedEntries, isEmpty } from "./changes.js";
import { durationInput } from "./duration.js";
import { fieldError, optionalNumber } from "./field-error.js";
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

/** Build the fields. `changes()` returns the body of a request with only what the user has changed. */
function settingsForm(device, codecs) {
  const name = h("input", { value: device.name ?? "", maxlength: 200 });
  const titles = new Map([
    ...(device.codec ? [[device.codec, device.codec]] : []),
    ...codecs.map((candidate) => [candidate.name, candidate.title]),
  ]);
  const codec = select([["", "None"], ...titles], device.codec ?? "");
  const silence = durationInput("Silent after", {
    seconds: device.silent_after_s,
    unit: 3600,
    placeholder: "Automatic",
  });
  const sortedTags = Object.entries(device.tags).sort(([a], [b]) => byName(a, b));
  const tags = editableRows(sortedTags, tagForm, "tag", () => []);
  const readFields = () => ({
    name: name.value,
    codec: codec.value || null,
    silent_after_s: silence.read() ?? null,
  });
  function readTags() {
    const pairs = tags.read().filter((pair) => pair.some(Boolean));
    if (pairs.some(([key]) => !key)) throw userError("Each tag needs a name.");
    if (new Set(pairs.map(([key]) => key)).size < pairs.length)
      throw userError("A device can have each tag only once.");
    return Object.fromEntries(pairs);
  }
  const initial = readFields();
  // The fields trim their text, so an inherited tag with spaces around it must not count as changed.
  const initialTags = Object.fromEntries(tags.read());
  function changes() {
    if (optionalNumber(silence.input) === 0)
      throw fieldError(silence.input, "It must be above 0. Leave it empty for Automatic.");
    const tagChanges = changedEntries(initialTags, readTags());
    return {
      ...changedEntries(initial, readFields()),
      ...(!isEmpty(tagChanges) && { tag_changes: tagChanges }),
    };
  }
  // A wired device's codec comes from its link.
  const fields = [
    field("Name", name),
    !device.link && field("Codec", codec),
    field("Silent after", silence.element),
  ];
  return { element: [h("div.row.top", fields), tags.element], changes };
}

function savedNotice(saved, tagChanges = {}) {
  const kept = Object.keys(saved.tags).filter((key) => tagChanges[key] === null);
  const source = saved.link ? "link's configuration" : "network server";
  return kept.length
    ? notice("warn", `Saved, but ${kept.join(", ")} comes from its ${source}, and must be removed there.`)
    : notice("good", "Saved.");
}

function retirementCard(device, onSaved) {
  const feedback = h("div");
  async function retire() {
    const question =
      "Retire this device? Its history is kept, but it raises no conditions and accepts no commands.";
    if (device.retired || confirm(question))
      await changeDevice(device.id, { retired: !device.retired }).then(onSaved);
  }
  async function remove() {
    if (!confirm(`Permanently delete ${device.name ?? device.id} and all its history?`)) return;
    await api(devicePath(device.id), { method: "DELETE", query: { confirm: "true" } });
    forgetEdits();
    location.hash = "#/fleet";
  }
  return card(
    device.retired ? "Out of service" : "Take it out of service",
    h("p.muted", "A retired device keeps its history.", session.may("admin") && " A deleted one loses it."),
    h(
      "div.row",
      actionButton(device.retired ? "Put back in service" : "Retire", retire, feedback),
      session.may("admin") && actionButton("Delete", remove, feedback),
    ),
    feedback,
  );
}

/** Build the tab. `onSaved` gets the device after each change. */
export async function settings(device, onSaved) {
  const { codecs } = await api("v1/codecs");
  const [holder, feedback] = [guarded(h("div.stack")), h("div", { role: "status" })];
  let form;
  function show(current) {
    form = settingsForm(current, codecs);
    fill(holder, form.element);
  }
  async function save() {
    const json = form.changes();
    const saved = !isEmpty(json) && (await changeDevice(device.id, json));
    forgetEdits(holder);
    if (!saved) return fill(feedback, notice("info", "Nothing was changed."));
    show(saved);
    fill(feedback, savedNotice(saved, json.tag_changes));
    return onSaved(saved);
  }
  show(device);
  return [
    card(
      "Settings",
      holder,
      h("div.row", actionButton("Save settings", save, feedback, { primary: true })),
      feedback,
    ),
    retirementCard(device, onSaved),
  ];
}
