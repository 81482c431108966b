// The cards for limits that operators set, on one device or on all devices with a tag.

import { api, devicePath, session, userError } from "../api.js";
import { actionButton, card, field, fill, h, muted, notice, select, table } from "../dom.js";
import families from "../families.js";
import { humanize, quantity, sentence } from "../format.js";
import { live } from "../live.js";

const COMPARISONS = [
  ["below", "is below"],
  ["above", "is above"],
  ["equals", "equals"],
];
/** Return a function that removes the given limit from a list of limits. */
const without = (removed) => (limits) =>
  limits.filter((limit) => JSON.stringify(limit) !== JSON.stringify(removed));

/** Describe a limit, such as "is below 3 bar for 60 s". */
function describeLimit(limit) {
  const levels = (key) => [limit[key]].flat().map((level) => quantity(level, limit.unit));
  const tests = COMPARISONS.filter(([key]) => key in limit).map(
    ([key, text]) => `${text} ${levels(key).join(" or ")}`,
  );
  return [
    tests.join(" or "),
    limit.for_s && `for ${limit.for_s} s`,
    limit.dead_band && `(dead band ${quantity(limit.dead_band, limit.unit)})`,
    limit.allow_invalid && "(may have no value)",
  ]
    .filter(Boolean)
    .join(" ");
}

/**
 * Build the form that adds a limit. `name` is the control that chooses the value to watch, and `unit.read()`
 * returns that value's unit.
 */
function form(before, name, unit, add, feedback) {
  const test = select(COMPARISONS);
  const level = h("input", { size: 8 });
  const [delay, band] = [
    h("input", { type: "number", min: 0, step: "any" }),
    h("input", { type: "number", min: 0, step: "any" }),
  ];
  const severity = select([
    ["alarm", "Alarm"],
    ["warning", "Warning"],
  ]);
  async function submit() {
    const text = level.value.trim();
    const number = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text) : null;
    if (!text || (number === null && test.value !== "equals"))
      throw userError("Enter the level as a number, with a point as the decimal separator.");
    if (delay.validity.badInput || band.validity.badInput)
      throw userError("The delay and the dead band must be numbers.");
    const optional = {
      for_s: delay.valueAsNumber || null,
      dead_band: band.valueAsNumber || null,
      unit: unit.read() || null,
    };
    await add({ name: name.value, [test.value]: number ?? text, ...optional, severity: severity.value });
    level.value = "";
  }
  return h(
    "div.row.bottom.narrow",
    before,
    field("Value", name),
    field("When it", test),
    field("Level", level),
    unit.element,
    field("For (seconds)", delay),
    field("Dead band", band),
    field("Severity", severity),
    actionButton("Add limit", submit, feedback),
  );
}

export function deviceLimits(device, readings, signal) {
  const feedback = h("div");
  const ownTargets = families[device.family].limitTargets(device);
  const otherTargets = readings
    .filter((reading) => ownTargets.length && ownTargets.every(([name]) => name !== reading.name))
    .map((reading) => [reading.name, humanize(reading.label.replace(/^the /, "")), reading.unit]);
  const limitTargets = [...ownTargets, ...otherTargets];
  const label = (name) => limitTargets.find(([target]) => target === name)?.[1] ?? name;
  async function change(edit) {
    const { limits } = await api(devicePath(device.id));
    await api(devicePath(device.id), { method: "PUT", json: { limits: edit(limits) } });
    await list.refresh();
  }
  const row = (limit, index) => [
    label(limit.name),
    describeLimit(limit),
    limit.severity ?? "alarm",
    limit.tag
      ? muted(`From the tag ${limit.tag}`)
      : session.may("operate") &&
        actionButton("Remove", () => change(without(limit)), feedback, { key: `limit ${index}` }),
  ];
  const load = () =>
    api(devicePath(device.id)).then(({ limits, tag_limits: inherited }) => [...limits, ...inherited]);
  const list = live(signal, 10, load, (all) =>
    all.length
      ? table(["Value", "Raises a condition when it", "Severity", ""], all.map(row))
      : muted("No limit is set."),
  );

  const name = limitTargets.length ? select(limitTargets) : h("input");
  const unitName = () => limitTargets.find(([target]) => target === name.value)?.[2];
  const unit = {
    element: h("span.muted.unit", unitName()),
    read: () => (typeof unitName() === "string" ? unitName() : null),
  };
  name.addEventListener("change", () => (unit.element.textContent = unitName() ?? ""));
  return card(
    "Limits",
    list,
    feedback,
    session.may("operate") &&
      form(null, name, unit, (limit) => change((limits) => [...limits, limit]), feedback),
  );
}

export function tagLimits(signal) {
  const [feedback, warnings] = [h("div"), h("div")];
  async function change(tag, edit) {
    const { tags } = await api("v1/limits");
    const saved = await api("v1/limits", {
      method: "PUT",
      json: { tag, limits: edit(tags.find((entry) => entry.tag === tag)?.limits ?? []) },
    });
    fill(
      warnings,
      (saved.warnings ?? []).map((text) => notice("warn", sentence(text))),
    );
    await list.refresh();
  }
  const rows = ({ tag, limits }) =>
    limits.map((limit, index) => [
      tag,
      humanize(limit.name),
      describeLimit(limit),
      limit.severity ?? "alarm",
      session.may("operate") &&
        actionButton("Remove", () => change(tag, without(limit)), feedback, { key: `${tag} ${index}` }),
    ]);
  const list = live(
    signal,
    10,
    () => api("v1/limits"),
    ({ tags }) =>
      tags.length
        ? table(["Tag", "Value", "Raises a condition when it", "Severity", ""], tags.flatMap(rows))
        : muted("No limits are set. A limit here applies to every device that has the tag, now or later."),
  );
  const [tag, name, unit] = [
    h("input", { placeholder: "line=1" }),
    h("input", { placeholder: "red" }),
    h("input"),
  ];
  const addForm = form(
    field("Devices with tag", tag),
    name,
    { element: field("Unit", unit), read: () => unit.value },
    (limit) => change(tag.value.trim(), (all) => [...all, limit]),
    feedback,
  );
  return card("Limits by tag", list, feedback, warnings, session.may("operate") && addForm);
}
