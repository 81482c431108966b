// Forms from JSON Schema. A control has an `element`, and `read()`, which is undefined while it is empty.

import { fill, h, muted, notice, select } from "../dom.js";
import { quantity, words } from "../format.js";

const NUMBERS = ["integer", "number"];

const isBlank = (value) => value === undefined || JSON.stringify(value) === "{}";

/** The schema without its null alternative. */
export function plain(schema) {
  const choices = schema.anyOf?.filter((one) => one.type !== "null");
  return !schema.type && choices?.length === 1 ? { ...schema, anyOf: undefined, ...choices[0] } : schema;
}

function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text; // The service says what is wrong with it, in the field's own terms.
  }
}

export function choice(options, label, blank) {
  const element = select(
    [...(blank ? [["", blank]] : []), ...options.map(([, text], index) => [index, text])],
    "",
    { "aria-label": label },
  );
  return { element, read: () => options[element.value]?.[0] };
}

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
    return isNumber ? input.valueAsNumber : schema.type === "string" ? input.value : parsed(input.value);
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
    const label = words(name);
    const one = control(property, label, name, schema.required?.includes(name), form);
    const fault = h("small.fault", { "aria-live": "polite" });
    const own = { ...one, fault };
    one.element.addEventListener(
      "input",
      (event) => (own.isTouched ||= event.target.matches("input, select, textarea")),
    );
    controls.set(name, own);
    const help = given.description ?? property.description;
    rows.push(
      h(
        "div.property",
        h("span", label, schema.required?.includes(name) && h("small", "needed")),
        one.element,
        fault,
        help && h("small", help),
      ),
    );
  }
  return {
    element: h("div.stack", rows),
    controls,
    read() {
      const entries = [...controls]
        .map(([name, one]) => [name, one.read()])
        .filter(([, value]) => value !== undefined);
      return entries.length || isRequired ? { ...constants, ...Object.fromEntries(entries) } : undefined;
    },
  };
}

function control(schema, label, name, isRequired, form) {
  const blank = isRequired
    ? "Choose…"
    : schema.default == null
      ? "–"
      : `Default (${quantity(schema.default)})`;
  const special = form.control?.(schema, label, name, form);
  if (special) return special;
  if (schema.enum)
    return choice(
      schema.enum.map((value) => [value, words(value)]),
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
 * `special(schema, label, name, form)` may give a field a control of its own.
 * `startFrom(form)` may give `values`, which fill all fields but those in `keep` whenever its `key` changes.
 * `showFaults` takes sentences that start with a path, and returns those of no field.
 */
export function schemaForm(schema, special, startFrom) {
  const form = { control: special, followers: [], value: (name) => root.controls.get(name)?.read() };
  const root = objectControl(schema, form, true);
  const caution = h("div");
  let started;
  function follow() {
    form.followers.forEach((follower) => follower());
    const start = startFrom?.(form);
    if (!start || start.key === started) return;
    started = start.key;
    for (const [name, one] of root.controls)
      if (!start.keep?.includes(name)) one.write?.(start.values?.[name]);
    fill(caution, start.caution && notice("warn", start.caution));
  }
  root.element.addEventListener("input", follow);
  follow();

  function showFaults(sentences) {
    const rest = new Set(sentences);
    for (const [name, { element, fault, read, isTouched }] of root.controls) {
      const all = sentences.filter((text) => text.split(/[.:[]/)[0] === name);
      all.forEach((text) => rest.delete(text));
      // A field that nobody has come to yet is not wrong.
      const own = isTouched || !isBlank(read()) ? all : [];
      fault.textContent = own.map((text) => text.slice(name.length).replace(/^[.:] ?/, "")).join("; ");
      const input = element.querySelector("input, select") ?? element;
      input.ariaInvalid = String(own.length > 0);
    }
    return [...rest];
  }
  const isComplete = () =>
    (schema.required ?? []).every(
      (name) => !root.controls.has(name) || !isBlank(root.controls.get(name).read()),
    );
  return { element: h("div.stack", caution, root.element), read: root.read, isComplete, showFaults };
}
