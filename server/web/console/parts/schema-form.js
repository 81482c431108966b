// Forms that are built from a JSON Schema.
// A control has an `element` and a function `read()`, which returns undefined while the control is empty.

import { fill, h, muted, notice, select } from "../dom.js";
import { humanize, quantity } from "../format.js";
import { fieldOfError } from "../server-messages.js";

const NUMBERS = ["integer", "number"];

const isBlank = (value) => value === undefined || JSON.stringify(value) === "{}";

/** Return the schema without its null alternative. */
export function plain(schema) {
  const choices = schema.anyOf?.filter((alternative) => alternative.type !== "null");
  return !schema.type && choices?.length === 1 ? { ...schema, anyOf: undefined, ...choices[0] } : schema;
}

function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text; // The service will reject it with a message that is specific to the field.
  }
}

/** Build a drop-down control from [value, text] pairs. `blank` is the text of an optional empty choice. */
export function choice(options, label, blank) {
  const element = select(
    [...(blank ? [["", blank]] : []), ...options.map(([, text], index) => [index, text])],
    "",
    { "aria-label": label },
  );
  return { element, read: () => options[element.value]?.[0] };
}

/** Build the input for a number or a string. */
export function scalar(schema, label) {
  const isNumber = NUMBERS.includes(schema.type);
  const limits =
    schema.minimum != null && schema.maximum != null ? `${schema.minimum} to ${schema.maximum}` : null;
  const input = h("input", {
    "aria-label": label,
    placeholder: schema.default ?? limits,
    ...(isNumber && { type: "number", step: "any" }),
  });
  function read() {
    if (input.validity.badInput) return "not a number";
    if (input.value === "") return undefined;
    if (isNumber) return input.valueAsNumber;
    return schema.type === "string" ? input.value : parsed(input.value);
  }
  return {
    element: h("div.row", input, schema["x-unit"] && muted(schema["x-unit"])),
    read,
    write: (value) => (input.value = value ?? ""),
  };
}

function jsonControl(label) {
  const element = h("textarea", {
    "aria-label": label,
    rows: 4,
    spellcheck: "false",
    placeholder: '{"name": 1}',
  });
  return { element, read: () => (element.value.trim() ? parsed(element.value) : undefined) };
}

function listControl(schema, label, form) {
  const items = [];
  const holder = h("div.stack");
  const isFixed = schema.minItems === schema.maxItems && schema.minItems > 0;
  function add() {
    const item = control(plain(schema.items ?? {}), `${label} ${items.length + 1}`, "", true, form);
    function remove() {
      items.splice(items.indexOf(item), 1);
      row.remove();
      holder.dispatchEvent(new Event("input", { bubbles: true }));
    }
    const row = h(
      "div.row",
      item.element,
      !isFixed && h("button.small", { type: "button", onclick: remove }, "Remove"),
    );
    items.push(item);
    holder.append(row);
  }
  for (let count = 0; count < (schema.minItems ?? 0); count++) add();
  const read = () =>
    items.some((item) => item.read() !== undefined) ? items.map((item) => item.read() ?? null) : undefined;
  return {
    element: h(
      "div.stack",
      holder,
      !isFixed && h("div", h("button.small", { type: "button", onclick: add }, "Add")),
    ),
    read,
  };
}

function objectControl(schema, form, isRequired) {
  const constants = {};
  const controls = new Map();
  const rows = [];
  for (const [name, given] of Object.entries(schema.properties)) {
    const property = plain(given);
    if ("const" in property) constants[name] = property.const;
    if ("const" in property || property.readOnly) continue;
    const label = humanize(name);
    const child = control(property, label, name, schema.required?.includes(name), form);
    const errorText = h("small.fault", { "aria-live": "polite" });
    const entry = { ...child, errorText };
    child.element.addEventListener(
      "input",
      (event) => (entry.isTouched ||= event.target.matches("input, select, textarea")),
    );
    controls.set(name, entry);
    const help = given.description ?? property.description;
    rows.push(
      h(
        "div.property",
        h("span", label, schema.required?.includes(name) && h("small", "required")),
        child.element,
        errorText,
        help && h("small", help),
      ),
    );
  }
  return {
    element: h("div.stack", rows),
    controls,
    read() {
      const entries = [...controls]
        .map(([name, child]) => [name, child.read()])
        .filter(([, value]) => value !== undefined);
      return entries.length || isRequired ? { ...constants, ...Object.fromEntries(entries) } : undefined;
    },
  };
}

/** Build the control that fits a schema. */
function control(schema, label, name, isRequired, form) {
  const defaultText = schema.default == null ? "–" : `Default (${quantity(schema.default)})`;
  const blank = isRequired ? "Choose…" : defaultText;
  const custom = form.control?.(schema, label, name, form);
  if (custom) return custom;
  if (schema.enum)
    return choice(
      schema.enum.map((value) => [value, humanize(value)]),
      label,
      blank,
    );
  if (schema.type === "boolean")
    return choice(
      [
        [true, "On"],
        [false, "Off"],
      ],
      label,
      blank,
    );
  if (schema.properties) return objectControl(schema, form, isRequired);
  if (schema.type === "object") return jsonControl(label);
  if (schema.type === "array") return listControl(schema, label, form);
  return scalar(schema, label);
}

/**
 * Build the form of an object schema.
 * `customControl(schema, label, name, form)` may return a control to use for a field.
 * `startFrom(form)` may return initial `values`. Whenever its `key` changes, they are written to all fields
 * except those in `keep`.
 */
export function schemaForm(schema, customControl, startFrom) {
  const form = {
    control: customControl,
    changeListeners: [],
    value: (name) => root.controls.get(name)?.read(),
  };
  const root = objectControl(schema, form, true);
  const caution = h("div");
  let appliedKey;
  function onChange() {
    form.changeListeners.forEach((listener) => listener());
    const start = startFrom?.(form);
    if (!start || start.key === appliedKey) return;
    appliedKey = start.key;
    for (const [name, child] of root.controls)
      if (!start.keep?.includes(name)) child.write?.(start.values?.[name]);
    fill(caution, start.caution && notice("warn", start.caution));
  }
  root.element.addEventListener("input", onChange);
  onChange();

  /** Show each error beside the field that it starts with, and return those that belong to no field. */
  function showErrors(messages) {
    const rest = new Set(messages);
    for (const [name, { element, errorText, read, isTouched }] of root.controls) {
      const all = messages.filter((text) => fieldOfError(text) === name);
      all.forEach((text) => rest.delete(text));
      // Do not mark an empty field as wrong before the user has touched it.
      const shown = isTouched || !isBlank(read()) ? all : [];
      errorText.textContent = shown.map((text) => text.slice(name.length).replace(/^[.:] ?/, "")).join("; ");
      const input = element.querySelector("input, select") ?? element;
      input.ariaInvalid = String(shown.length > 0);
    }
    return [...rest];
  }
  const isComplete = () =>
    (schema.required ?? []).every(
      (name) => !root.controls.has(name) || !isBlank(root.controls.get(name).read()),
    );
  return { element: h("div.stack", caution, root.element), read: root.read, isComplete, showErrors };
}
