// Operators' limits, of one device or by tag.

import { api, devicePath, refusal, session } from "../api.js";
import { action, card, field, h, muted, select, table } from "../dom.js";
import families from "../families.js";
import { quantity, words } from "../format.js";
import { live } from "../live.js";

const TESTS = [
  ["below", "is below"],
  ["above", "is above"],
  ["equals", "equals"],
];
const without = (gone) => (limits) => limits.filter((one) => JSON.stringify(one) !== JSON.stringify(gone));

function rule(limit) {
  const tests = TESTS.filter(([key]) => key in limit).map(
    ([key, text]) =>
      `${text} ${[limit[key]]
        .flat()
        .map((one) => quantity(one, limit.unit))
        .join(" or ")}`,
  );
  return [
    tests.join(" or "),
    limit.for_s && `for ${limit.for_s} s`,
    limit.dead_band && `(dead band ${quantity(limit.dead_band, limit.unit)})`,
  ]
    .filter(Boolean)
    .join(" ");
}

/** `name` is the control that chooses the value, and `unit()` gives the unit that goes with it. */
function form(before, name, unit, add, report) {
  const test = select(TESTS);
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
      throw refusal("Give the level as a number, with a point for decimals.");
    if (delay.validity.badInput || band.validity.badInput)
      throw refusal("The delay and the dead band must be numbers.");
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
    action("Add limit", submit, report),
  );
}

export function deviceLimits(device, signal) {
  const report = h("div");
  const watchable = families[device.family].watchable(device);
  const label = (name) => watchable.find(([one]) => one === name)?.[1] ?? name;
  async function change(edit) {
    const { limits } = await api(devicePath(device.id));
    await api(devicePath(device.id), { method: "PUT", json: { limits: edit(limits) } });
    await list.refresh();
  }
  const row = (one, index) => [
    label(one.name),
    rule(one),
    one.severity ?? "alarm",
    one.tag
      ? muted(`From the tag ${one.tag}`)
      : session.may("operate") &&
        action("Remove", () => change(without(one)), report, { key: `limit ${index}` }),
  ];
  const load = () =>
    api(devicePath(device.id)).then(({ limits, tag_limits: inherited }) => [...limits, ...inherited]);
  const list = live(signal, 10, load, (all) =>
    all.length
      ? table(["Value", "Raises a condition when it", "Severity", ""], all.map(row))
      : muted("No limit is set."),
  );

  const name = watchable.length ? select(watchable) : h("input");
  const unitName = () => watchable.find(([one]) => one === name.value)?.[2];
  const unit = {
    element: h("span.muted.unit", unitName()),
    read: () => (typeof unitName() === "string" ? unitName() : null),
  };
  name.addEventListener("change", () => (unit.element.textContent = unitName() ?? ""));
  return card(
    "Limits",
    list,
    report,
    session.may("operate") &&
      form(null, name, unit, (limit) => change((limits) => [...limits, limit]), report),
  );
}

export function tagLimits(signal) {
  const report = h("div");
  async function change(tag, edit) {
    const { tags } = await api("v1/limits");
    await api("v1/limits", {
      method: "PUT",
      json: { tag, limits: edit(tags.find((one) => one.tag === tag)?.limits ?? []) },
    });
    await list.refresh();
  }
  const rows = ({ tag, limits }) =>
    limits.map((one, index) => [
      tag,
      words(one.name),
      rule(one),
      one.severity ?? "alarm",
      session.may("operate") &&
        action("Remove", () => change(tag, without(one)), report, { key: `${tag} ${index}` }),
    ]);
  const list = live(
    signal,
    10,
    () => api("v1/limits"),
    ({ tags }) =>
      tags.length
        ? table(["Tag", "Value", "Raises a condition when it", "Severity", ""], tags.flatMap(rows))
        : muted("None. A limit here holds for every device that has the tag, now or later."),
  );
  const [tag, name, unit] = [
    h("input", { placeholder: "line=1" }),
    h("input", { placeholder: "red" }),
    h("input"),
  ];
  const adding = form(
    field("Devices with tag", tag),
    name,
    { element: field("Unit", unit), read: () => unit.value },
    (limit) => change(tag.value.trim(), (all) => [...all, limit]),
    report,
  );
  return card("Limits by tag", list, report, session.may("operate") && adding);
}
