// The form for one limit.

import { field, fill, h, muted, select } from "../dom.js";
import { quantity, valueLabel } from "../format.js";
import { changedEntries, withChanges } from "./changes.js";
import { durationInput } from "./duration.js";
import { fieldError, optionalNumber, requiredNumber } from "./field-error.js";
import { valueOptions } from "./value-choices.js";

const TESTS = [
  ["below", "is below"],
  ["above", "is above"],
  ["outside", "is outside a range"],
  ["equals", "equals"],
];
const SEVERITIES = [
  ["alarm", "Alarm"],
  ["warning", "Warning"],
];
const OTHER = "other";
const MAX_DELAY_S = 30 * 86400;

const numberInput = (value, min) => h("input", { type: "number", step: "any", value, min });
const checkbox = (label, input) => h("label.check", input, label);
const stateText = (state) => (typeof state === "boolean" ? quantity(state) : String(state));
const parseState = (text) => (/^-?(0|[1-9]\d*)(\.\d+)?$/.test(text) ? Number(text) : text);

function testOf(limit) {
  if ("above" in limit) return "below" in limit ? "outside" : "above";
  return "equals" in limit ? "equals" : "below";
}

/** Build the control for `equals`: a box for each state if they are known, and else a line of text. */
function statesControl(known, equals) {
  const chosen = [equals ?? []].flat().map(stateText);
  const hasBoxes = known && chosen.every((state) => known.includes(state));
  const inputs = hasBoxes
    ? known.map((value) => h("input", { type: "checkbox", value, checked: chosen.includes(value) }))
    : [h("input", { value: chosen.join("; "), placeholder: "open; fault" })];
  function read() {
    const states = hasBoxes
      ? inputs.filter((box) => box.checked).map((box) => box.value)
      : inputs[0].value
          .split(";")
          .map((text) => text.trim())
          .filter(Boolean)
          .map(parseState);
    if (!states.length) throw fieldError(inputs[0], hasBoxes ? "Choose a state." : "Enter a state.");
    return states.length > 1 ? states : states[0];
  }
  const boxes = () =>
    h(
      "div.row",
      inputs.map((box) => checkbox(valueLabel(box.value), box)),
    );
  const element = hasBoxes
    ? h("div.field", { role: "group", "aria-label": "States" }, h("b", "States"), boxes())
    : field("States", inputs[0]);
  return { element, read };
}

/**
 * Build the form for a new limit, or for changing `old`. `offer(choices)` fills its list of values.
 * `read()` returns the limit. Whatever the user has not touched stays exactly as it is in `old`.
 */
export function limitForm(old = {}) {
  let choices = [];
  let states;
  const value = h("select", { onchange: onChoice });
  const otherName = h("input", { maxlength: 200 });
  const test = select(TESTS, testOf(old), { onchange: showFields });
  const [level, low, high] = [old.below ?? old.above, old.below, old.above].map((given) =>
    numberInput(given),
  );
  const delay = durationInput("For at least", { seconds: old.for_s, unit: 60 });
  const severity = select(SEVERITIES, old.severity);
  const deadBand = numberInput(old.dead_band, 0);
  const unit = h("input", { value: old.unit, maxlength: 64, oninput: showFields });
  const allowInvalid = h("input", { type: "checkbox", checked: Boolean(old.allow_invalid) });
  const unitTexts = [];
  function withUnit(label, input) {
    unitTexts.push(muted());
    return field(label, h("div.row.tight", input, unitTexts.at(-1)));
  }
  const fields = {
    otherName: field("Name of the value", otherName),
    level: withUnit("Level", level),
    low: withUnit("Lowest allowed", low),
    high: withUnit("Highest allowed", high),
    states: h("div"),
    deadBand: withUnit("Dead band", deadBand),
  };
  const chosen = () => choices[value.value];

  function showFields() {
    fields.otherName.hidden = value.value !== OTHER;
    fields.level.hidden = !["below", "above"].includes(test.value);
    fields.low.hidden = fields.high.hidden = test.value !== "outside";
    fields.states.hidden = test.value !== "equals";
    fields.deadBand.hidden = test.value === "equals";
    for (const text of unitTexts) text.textContent = unit.value || (chosen()?.unit ?? "");
  }

  function showStates(equals) {
    states = statesControl(chosen()?.states, equals);
    fill(fields.states, states.element);
    showFields();
  }

  function onChoice() {
    unit.value = chosen()?.unit ?? "";
    if (chosen() && !chosen().isNumber) test.value = "equals";
    else if (chosen() && test.value === "equals") test.value = "below";
    showStates();
  }

  function offer(offered) {
    const wanted = chosen() ?? old;
    const keepsOther = value.value === OTHER && otherName.value;
    choices = [...offered];
    if (old.name && !choices.some(({ name }) => name === old.name))
      choices.push({
        name: old.name,
        label: valueLabel(old.name),
        unit: old.unit,
        isNumber: true,
        group: "Other",
      });
    fill(value, valueOptions(choices), h("option", { value: OTHER }, "Another value…"));
    const named = choices.filter(({ name }) => name === wanted.name);
    const kept = named.find((choice) => choice.unit === wanted.unit) ?? named[0];
    if (keepsOther) value.value = OTHER;
    else if (!kept) onChoice();
    else {
      value.value = choices.indexOf(kept);
      if (!old.name) unit.value = kept.unit ?? "";
      if (!states) showStates(old.equals);
      showFields();
    }
  }

  function readLevels() {
    if (test.value === "equals") return { equals: states.read() };
    const levels =
      test.value === "outside"
        ? { below: requiredNumber(low), above: requiredNumber(high) }
        : { [test.value]: requiredNumber(level) };
    if (levels.below >= levels.above) throw fieldError(high, "It must be above the lowest.");
    return { ...levels, dead_band: optionalNumber(deadBand) };
  }

  function readFields() {
    const name = chosen()?.name ?? otherName.value.trim();
    if (!name) throw fieldError(otherName, "Enter the name.");
    const levels = readLevels();
    optionalNumber(delay.input);
    if (delay.read() > MAX_DELAY_S) throw fieldError(delay.input, "The longest is 30 days.");
    return {
      name,
      ...levels,
      for_s: delay.read(),
      unit: unit.value.trim() || undefined,
      severity: severity.value,
      allow_invalid: allowInvalid.checked || undefined,
    };
  }

  const element = h(
    "div.stack.limit-form",
    h(
      "div.row.top",
      field("Value", value),
      fields.otherName,
      field("When it", test),
      fields.level,
      fields.low,
      fields.high,
      fields.states,
      field("For at least", delay.element),
      field("Severity", severity),
    ),
    h(
      "details",
      { open: Boolean(old.dead_band || old.allow_invalid) },
      h("summary", "More options"),
      h(
        "div.stack",
        h("div.row.top", fields.deadBand, field("Unit", unit)),
        h(
          "small",
          "The condition ends only when the value is back by the dead band. A value in another unit is not compared, and gives a warning.",
        ),
        checkbox("Do not warn when the value is invalid, as an inverter's is at night", allowInvalid),
      ),
    ),
  );
  let initial = {};
  return {
    element,
    offer(offered) {
      offer(offered);
      if (old.name && !initial.name) initial = readFields();
    },
    read: () => withChanges(old, changedEntries(initial, readFields())),
  };
}
