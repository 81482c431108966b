// The cards for limits that operators set, on one device or on all devices with a tag.

import { api, devicePath, session } from "../api.js";
import { actionButton, card, field, fill, h, muted, notice, table } from "../dom.js";
import { duration, exactQuantity, humanize, pluralize, sentence, valueLabel } from "../format.js";
import { live } from "../live.js";
import { guarded } from "../unsaved.js";
import { changedEntries, isEmpty } from "./changes.js";
import { fieldError } from "./field-error.js";
import { limitForm } from "./limit-form.js";
import { valueChoices } from "./value-choices.js";

const COMPARISONS = [
  ["below", "is below"],
  ["above", "is above"],
  ["equals", "equals"],
];
const HEADINGS = ["Value", "Raises a condition when it", "Severity", ""];
/** The list of a tag's values is taken from this many of its devices. */
const MAX_SAMPLED = 200;

/** Describe a limit, such as "is below 3 bar for 1 min". */
function describeLimit(limit) {
  const levels = (key) => [limit[key]].flat().map((level) => exactQuantity(level, limit.unit));
  const tests = COMPARISONS.filter(([key]) => key in limit).map(
    ([key, text]) => `${text} ${levels(key).join(" or ")}`,
  );
  return [
    tests.join(" or "),
    limit.for_s && `for ${duration(limit.for_s)}`,
    limit.dead_band && `(dead band ${exactQuantity(limit.dead_band, limit.unit)})`,
    limit.allow_invalid && "(may have no value)",
  ]
    .filter(Boolean)
    .join(" ");
}

const cellsOf = (limit, label) => [label, describeLimit(limit), humanize(limit.severity ?? "alarm")];

/**
 * Build the form below a list of limits, and each row's `buttons(limit, tag)`.
 * `prepare(form, tag)` offers the values to a new form, and returns the controls to put before it, with a
 * function that reads the tag. `put(change, tag)` saves a change, and returns its warnings.
 */
function limitEditor({ prepare, put, refresh }) {
  const [holder, feedback] = [h("div.stack"), h("div")];

  async function save(change, tag, success) {
    const warnings = await put(change, tag).finally(refresh);
    fill(
      feedback,
      notice("info", success),
      warnings.map((text) => notice("warn", sentence(text))),
    );
  }

  async function show(old, ownTag) {
    const form = limitForm(old);
    const { controls, readTag = () => ownTag } = await prepare(form, ownTag);
    async function submit() {
      const [tag, limit] = [readTag(), form.read()];
      if (old && isEmpty(changedEntries(old, limit))) fill(feedback, notice("info", "Nothing was changed."));
      else await save({ old, new: limit }, tag, old ? "The limit is changed." : "The limit is added.");
      close();
    }
    fill(
      holder,
      h("h3", old ? "Change the limit" : "New limit", ownTag && ` for ${ownTag}`),
      controls,
      guarded(form.element),
      h(
        "div.row",
        actionButton("Save limit", submit, feedback, { primary: true }),
        h("button", { onclick: close }, "Cancel"),
      ),
    );
    holder.querySelector("input, select").focus();
  }

  const addButton = actionButton("Add limit", () => show(), feedback, { primary: true });
  function close() {
    fill(holder, h("div.row", addButton));
    addButton.focus();
  }
  fill(holder, h("div.row", addButton));

  function buttons(limit, tag) {
    const key = JSON.stringify([tag, limit]);
    const remove = () =>
      confirm(`Remove the limit “${valueLabel(limit.name)} ${describeLimit(limit)}”?`) &&
      save({ old: limit }, tag, "The limit is removed.");
    return h(
      "div.row.tight.end",
      actionButton("Change", () => show(limit, tag), feedback, { key: `change ${key}` }),
      actionButton("Remove", remove, feedback, { key: `remove ${key}` }),
    );
  }
  return session.may("operate") ? { element: [holder, feedback], buttons } : { buttons: () => null };
}

export function deviceLimits(device, signal) {
  const load = () => api(devicePath(device.id));
  const editor = limitEditor({
    async prepare(form) {
      form.offer(valueChoices([await load()]));
      return {};
    },
    put: (change) =>
      api(devicePath(device.id), { method: "PUT", json: { limit_changes: [change] } }).then(() => []),
    refresh: () => list.refresh(),
  });
  const list = live(signal, 10, load, (current) => {
    const choices = valueChoices([current]);
    const row = (limit) => [
      ...cellsOf(limit, choices.find(({ name }) => name === limit.name)?.label ?? valueLabel(limit.name)),
      limit.tag ? muted(`From the tag ${limit.tag}`) : editor.buttons(limit),
    ];
    const all = [...current.limits, ...current.tag_limits];
    return all.length ? table(HEADINGS, all.map(row)) : muted("No limit is set.");
  });
  return card("Limits", list, editor.element);
}

/** Return the values of the devices that have the tag, and a sentence about those devices. */
async function valuesOfTag(tag) {
  const { devices, total } = await api("v1/fleet", { query: { tag, limit: MAX_SAMPLED, sort: "name" } });
  const sampled = total > devices.length ? ` The values are those of the first ${devices.length}.` : "";
  return [valueChoices(devices), `It applies to ${pluralize(total, "device")} now.${sampled}`];
}

/** Build the field for a new limit's tag. Whenever it changes, the form gets the values of its devices. */
async function tagField(form) {
  const { tags } = await api("v1/tags");
  const known = Object.entries(tags).flatMap(([key, values]) => [
    ...values.map(({ value }) => `${key}=${value}`),
    key,
  ]);
  const input = h("input", { list: "limit-tags", placeholder: known[0] ?? "line=1", maxlength: 200 });
  const note = h("small", { "aria-live": "polite" }, "Choose the tag first, to see its devices' values.");
  let offeredTag;
  async function offer() {
    const tag = input.value.trim();
    if (!tag || tag === offeredTag) return;
    offeredTag = tag;
    const [choices, text] = await valuesOfTag(tag).catch((error) => [[], error.message]);
    if (tag !== offeredTag) return;
    form.offer(choices);
    note.textContent = text;
  }
  input.addEventListener("input", () => known.includes(input.value) && offer());
  input.addEventListener("change", offer);
  form.offer([]);
  function readTag() {
    if (!input.value.trim()) throw fieldError(input, "Enter a tag.");
    return input.value.trim();
  }
  const options = h(
    "datalist",
    { id: "limit-tags" },
    known.map((value) => h("option", { value })),
  );
  return { controls: h("div", h("div.row", field("Devices with tag", input)), note, options), readTag };
}

export function tagLimits(signal) {
  const editor = limitEditor({
    async prepare(form, tag) {
      if (!tag) return tagField(form);
      form.offer((await valuesOfTag(tag))[0]);
      return {};
    },
    put: (change, tag) =>
      api("v1/limits", { method: "PUT", json: { tag, limit_changes: [change] } }).then(
        (saved) => saved.warnings ?? [],
      ),
    refresh: () => list.refresh(),
  });
  const rowsOf = ({ tag, limits }) =>
    limits.map((limit) => [tag, ...cellsOf(limit, valueLabel(limit.name)), editor.buttons(limit, tag)]);
  const list = live(
    signal,
    10,
    () => api("v1/limits"),
    ({ tags }) => {
      const rows = tags.flatMap(rowsOf);
      return rows.length
        ? table(["Tag", ...HEADINGS], rows)
        : muted("No limits are set. A limit here applies to every device that has the tag, now or later.");
    },
  );
  return card("Limits", list, editor.element);
}
