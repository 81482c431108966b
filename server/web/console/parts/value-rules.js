// The table of a script's values, with the rule for each and the reading that it gives.

import { badge, field, fill, h, muted, select, table, tableRow } from "../dom.js";
import { quantity } from "../format.js";
import { formatMarkers, parseMarkers, ruleInput, setKey } from "./rule-inputs.js";

const COLUMNS = [
  "From the script",
  "New name",
  "Unit",
  "Type",
  "Invalid values",
  "Fault flag",
  "Ignore",
  "Reading",
];
const TYPES = [
  ["", "Automatic"],
  ["number", "Number"],
  ["text", "Text"],
];
const HELP =
  "A unit converts nothing. Invalid values mean “not available”, such as 327.67; NULL. " +
  "A fault flag is another value that makes this one invalid while it is set.";

/** Return each value that the frames have, by its name, from the newest frame that has it. */
function valuesIn(results) {
  const values = new Map();
  for (const result of results)
    for (const found of result.found)
      if (!values.has(found.name)) values.set(found.name, { ...found, readings: result.values });
  return values;
}

function outcome({ reading, readings }) {
  if (reading === null) return muted("Ignored");
  if (!Object.hasOwn(readings, reading)) return muted("Left out");
  const { value, unit } = readings[reading];
  return [value === null ? badge("Invalid", "warn") : h("b", quantity(value, unit)), h("small", reading)];
}

/**
 * Build the table. Its controls change only their own key of a rule, so the rest stays as it was stored.
 * `storedUnits` are the codec's `units`. A unit that is edited moves from there into the value's rule.
 */
export function valueRules(storedUnits) {
  const units = new Map(Object.entries(storedUnits));
  const rows = new Map();
  const names = h("datalist", { id: "script-values" });
  const list = table(COLUMNS, []);
  let rules = new Map();
  let shown = new Map();

  function change(name, key, value) {
    const rule = rules.get(name) ?? {};
    setKey(rule, key, value);
    if (Object.keys(rule).length) rules.set(name, rule);
    else rules.delete(name);
  }

  function controls(name) {
    const rule = rules.get(name) ?? {};
    const input = (label, attributes, apply) =>
      ruleInput({ "aria-label": `${label} of ${name}`, ...attributes }, apply);
    function setUnit(text) {
      for (const key of [name, rules.get(name)?.name]) units.delete(key);
      change(name, "unit", text.trim());
    }
    function setIgnored({ target }) {
      // Only `false` takes a value out of a pattern that ignores it.
      const hasPattern = [...rules].some(
        ([other, { ignore }]) => ignore && other !== name && other.includes("*"),
      );
      change(name, "ignore", target.checked || (hasPattern ? false : null));
    }
    return [
      input("New name", { value: rule.name }, (text) => change(name, "name", text.trim())),
      input("Unit", { value: rule.unit ?? units.get(rule.name) ?? units.get(name), maxlength: 64 }, setUnit),
      select(TYPES, rule.type ?? "", {
        "aria-label": `Type of ${name}`,
        oninput: ({ target }) => change(name, "type", target.value),
      }),
      input("Invalid values", { value: formatMarkers(rule.invalid), maxlength: null }, (text) =>
        change(name, "invalid", parseMarkers(text)),
      ),
      input("Fault flag", { value: rule.invalid_if, list: names.id }, (text) =>
        change(name, "invalid_if", text),
      ),
      h("input", {
        type: "checkbox",
        "aria-label": `Ignore ${name}`,
        checked: rule.ignore,
        oninput: setIgnored,
      }),
    ];
  }

  function addRow(name) {
    const [returned, reading, inputs] = [h("small"), h("div"), controls(name)];
    const element = tableRow([[h("b", name), returned], ...inputs, reading]);
    for (const [index, cell] of [...element.children].entries()) cell.dataset.label = COLUMNS[index];
    function show(found) {
      const absent = name.includes("*") ? "All values that match" : "Not in these frames";
      fill(returned, found ? quantity(found.value, found.unit) : absent);
      fill(reading, found ? outcome(found) : muted("–"));
      inputs.at(-1).checked = rules.get(name)?.ignore ?? found?.reading === null;
    }
    rows.set(name, { element, show });
    list.querySelector("tbody").append(element);
  }

  /** Add and remove rows. The others keep their controls, so that typing is not disturbed. */
  function update() {
    for (const [name, { element }] of rows) {
      if (shown.has(name) || rules.has(name) || element.contains(document.activeElement)) continue;
      element.remove();
      rows.delete(name);
    }
    for (const name of new Set([...shown.keys(), ...rules.keys()])) if (!rows.has(name)) addRow(name);
    for (const [name, row] of rows) row.show(shown.get(name));
    list.hidden = !rows.size;
  }

  const other = h("input", { maxlength: 200, placeholder: "Such as log.*", spellcheck: "false" });
  function addOther(event) {
    event.preventDefault();
    const name = other.value.trim();
    if (!name) return other.focus();
    if (!rows.has(name)) addRow(name);
    list.hidden = false;
    other.value = "";
    rows.get(name).element.querySelector("input").focus();
    return update();
  }

  return {
    element: h("div.stack.value-rules", list, names, h("small", HELP)),
    /** The form for a value that the frames do not have. */
    adder: h(
      "form.row.bottom",
      { onsubmit: addOther },
      field("Another value, with * for any text", other),
      h("button", "Add value"),
    ),
    read: () => Object.fromEntries(rules),
    units: () => Object.fromEntries(units),
    write(values = {}) {
      rules = new Map(Object.entries(structuredClone(values)));
      for (const { element } of rows.values()) element.remove();
      rows.clear();
      update();
    },
    show(results) {
      shown = valuesIn(results);
      fill(
        names,
        [...shown.keys()].map((value) => h("option", { value })),
      );
      update();
    },
  };
}
