// Builds the control for any key of a table from its JSON Schema, including lists and nested tables.
// Besides `element` and `read()`, a control may have `showError(text)`. The text starts with the rest of the
// key's path, as in "[1].unit: must be 0 to 255", and the result says whether it has found a place for it.

import { userError } from "../api.js";
import { fill, h, select } from "../dom.js";
import { sentence } from "../format.js";
import { plain } from "../parts/schema-form.js";
import { KEY_IN_ERROR } from "../server-messages.js";
import * as inputs from "./inputs.js";
import { alternativesOf, choicesOf, isPath, isSecret, isUpload, shapeOf, shapeOfType } from "./schemas.js";
import { PLACEHOLDER } from "./stored.js";
import { wordsFor } from "./words.js";

const SHAPES = { single: "One value", array: "A list", object: "By name" };
const INPUTS = "input, select, textarea";
const HIDDEN_PART = `${PLACEHOLDER} hides a secret. To change the address, type all of it again.`;
let fieldCount = 0;

/**
 * Build the control for `given.value`. `given.form` selects the words, and `given.isForFile` says that the
 * table is written for the configuration file, where secrets are plain text and paths are allowed.
 */
function control(given) {
  const schema = plain(given.schema);
  const spec = { ...given, schema };
  if (choicesOf(schema)) return inputs.choiceInput(spec);
  if (schema.anyOf) return alternatives(spec);
  if (isUpload(schema)) return inputs.uploadInput(spec);
  if (schema.properties) return nestedTable(spec);
  if (schema.type === "object") return namedEntries(spec);
  if (spec.words.isWordList) return inputs.wordListInput(spec);
  if (schema.type === "array") return choicesOf(schema.items) ? inputs.checkboxes(spec) : list(spec);
  if (["integer", "number"].includes(schema.type)) return inputs.numberInput(spec);
  if (schema.type !== "string") return inputs.anyInput(spec);
  if (spec.isForFile) return inputs.textInput(spec);
  if (isPath(schema)) return inputs.linesInput(spec);
  // An address is typed in the open, and comes back with only its secret parts hidden.
  const isAddress = /url$|^proxy$/.test(spec.key) && spec.value !== PLACEHOLDER;
  return isSecret(schema) && !isAddress ? inputs.secretInput(spec) : inputs.textInput(spec);
}

/** Make a control return exactly its first value until the user changes it, and give it a place for errors. */
export function tracked(inner, value) {
  let isTouched = false;
  const fault = h("small.fault", { id: `fault-${++fieldCount}` });
  inner.element.addEventListener("input", () => (isTouched = true));
  function showError(text) {
    if (inner.showError?.(text)) return true;
    const own = (inner.explain?.(text) ?? text).replace(/^[.:] ?/, "");
    fault.append(sentence(own), " ");
    const input = firstInput(inner.element);
    input?.setAttribute("aria-invalid", "true");
    input?.setAttribute("aria-describedby", fault.id);
    for (let box = fault.closest("details"); box; box = box.parentElement.closest("details")) box.open = true;
    return true;
  }
  return { ...inner, fault, showError, read: () => (isTouched ? inner.read() : value) };
}

const firstInput = (element) => (element.matches(INPUTS) ? element : element.querySelector(INPUTS));

/** Put a control under its label, with its help and its errors. */
export function labelled(inner, { label, help, isWide }, isRequired) {
  const rest = [inner.element, inner.fault, help && h("small", help)];
  if (inner.isGroup) return h("fieldset.setting", h("legend", label), rest);
  const input = firstInput(inner.element);
  input.id = `setting-${++fieldCount}`;
  input.removeAttribute("aria-label");
  input.ariaRequired = String(Boolean(isRequired));
  const mark = isRequired && h("span.muted", { "aria-hidden": "true" }, "required");
  return h(
    isWide ? "div.setting.wide" : "div.setting",
    h("div.row", h("label", { for: input.id }, label), mark),
    rest,
  );
}

/** Remove the errors that `showError` has put into the element. */
export function clearErrors(element) {
  for (const fault of element.querySelectorAll(".fault")) fill(fault);
  for (const input of element.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
}

/**
 * Build the fields of a table, by key. Keys in `omit`, and keys that the schema lacks, keep their values.
 * `words` replaces the usual words of some keys.
 */
export function tableFields({ schema, value = {}, omit = [], words: ownWords, ...rest }) {
  const fields = new Map();
  for (const [key, property] of Object.entries(schema.properties)) {
    const words = { help: property.description, ...wordsFor(rest.form, key), ...ownWords?.[key] };
    // A stored table may name no file of the server, but some keys take the file's text instead.
    const isPossible = rest.isForFile ? !isUpload(plain(property)) : !isPath(property) || words.asText;
    if (omit.includes(key) || !isPossible) continue;
    if (!rest.isForFile) Object.assign(words, words.asText);
    if (value[key] !== PLACEHOLDER && value[key]?.includes?.(PLACEHOLDER)) words.help = HIDDEN_PART;
    const isRequired = schema.required?.includes(key);
    const spec = { ...rest, schema: property, value: value[key] ?? undefined, key, words, isRequired };
    const field = tracked(control(spec), spec.value);
    fields.set(key, { ...field, label: words.label, row: labelled(field, words, isRequired) });
  }
  const readKeys = (keys) => Object.fromEntries(keys.map((key) => [key, fields.get(key).read()]));
  function read() {
    const entries = Object.entries({ ...value, ...readKeys([...fields.keys()]) });
    return Object.fromEntries(entries.filter(([, item]) => item !== undefined));
  }
  function showError(text) {
    const [, key, remainder] = text.match(/^(?:\.|: )?(\w+)([.:[].*)/s) ?? [];
    // An error may name other keys of the table, which the user knows only by their labels.
    const named = (other) => (fields.has(other) ? `“${fields.get(other).label}”` : other);
    const isOwn = /^: (?!\w+: )/.test(remainder);
    return fields.get(key)?.showError(isOwn ? remainder.replace(KEY_IN_ERROR, named) : remainder) ?? false;
  }
  return {
    keys: [...fields.keys()],
    rows: (keys) => keys.map((key) => fields.get(key)?.row),
    read,
    readKeys,
    showError,
  };
}

function nestedTable({ schema, value, isForFile }) {
  // The usual words of a key such as `name` are about a whole output or link.
  const words = { name: { help: null } };
  const { keys, rows, read, showError } = tableFields({ schema, value, isForFile, words });
  return {
    element: h("div.settings", rows(keys)),
    read: () => (Object.keys(read()).length ? read() : undefined),
    showError,
    isGroup: true,
  };
}

/** Build rows that can be added and removed. `make(value)` returns a row's control. */
export function rowList(values, noun, make) {
  const rows = [];
  const holder = h("div.stack");
  const notify = () => holder.dispatchEvent(new Event("input", { bubbles: true }));
  function add(value) {
    const row = make(value);
    function removeRow() {
      rows.splice(rows.indexOf(row), 1);
      element.remove();
      more.focus();
      notify();
    }
    const remove = h("button.small", { type: "button", onclick: removeRow }, `Remove ${noun}`);
    const element = h("div.entry-row", h("div", row.element, row.fault), remove);
    rows.push(row);
    holder.append(element);
    return element;
  }
  function onclick() {
    firstInput(add()).focus();
    notify();
  }
  const more = h("button.small", { type: "button", onclick }, `Add ${noun}`);
  values.forEach(add);
  const filled = () => rows.filter((row) => row.read() !== undefined);
  function showError(text) {
    const [, index, remainder] = text.match(/^\[(\d+)\](.*)/s) ?? [];
    return filled()[index]?.showError(remainder) ?? false;
  }
  return {
    element: h("div.stack", holder, h("div", more)),
    read: () => (filled().length ? filled().map((row) => row.read()) : undefined),
    showError,
    filled,
    isGroup: true,
  };
}

const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

function list({ schema, value, words, form, isForFile }) {
  const itemWords = { ...words, label: capitalised(words.item), help: null };
  const spec = { schema: schema.items, words: itemWords, form, isForFile, isRequired: true };
  const make = (item) => tracked(control({ ...spec, value: item }), item);
  return rowList(value ?? (words.startsWithRow ? [undefined] : []), words.item, make);
}

/** Build the control for a table whose names the user chooses, such as users with their passwords. */
function namedEntries({ schema, value = {}, words, form, isForFile }) {
  const valueSchema = schema.additionalProperties === true ? {} : (schema.additionalProperties ?? {});
  const nameWords = { label: words.key ?? "Name" };
  const valueWords = { label: words.value ?? "Value", item: "entry" };
  function make([name, item] = []) {
    const nameInput = inputs.textInput({ schema: {}, value: name, words: nameWords });
    const spec = { schema: valueSchema, value: item, words: valueWords, form, isForFile, isRequired: true };
    const itemInput = tracked(control(spec), item);
    function readPair() {
      const pair = [nameInput.read(), itemInput.read()];
      if (pair[0] === undefined && pair[1] !== undefined)
        throw userError(`An entry under “${words.label}” has no name.`);
      return pair[0] && [pair[0], pair[1] ?? (valueSchema.type === "object" ? {} : "")];
    }
    const element = h("div.pair", labelled(nameInput, nameWords), labelled(itemInput, valueWords));
    return { element, read: readPair, showError: itemInput.showError };
  }
  const rows = rowList(Object.entries(value), words.item, make);
  function read() {
    const pairs = rows.read();
    const table = pairs && Object.fromEntries(pairs);
    if (pairs && Object.keys(table).length < pairs.length)
      throw userError(`Two entries under “${words.label}” have the same name.`);
    return table;
  }
  function showError(text) {
    const rest = (row) => text.startsWith(`.${row.read()[0]}`) && text.slice(row.read()[0].length + 1);
    const row = rows.filled().find((candidate) => /^[.:[]/.test(rest(candidate)));
    return row?.showError(rest(row)) ?? false;
  }
  return { ...rows, read, showError };
}

/** Build the control for a key that is either one value, or a list or a table. */
function alternatives(spec) {
  const controls = new Map();
  for (const schema of alternativesOf(spec.schema)) {
    const shape = shapeOfType(schema.type);
    const value = shape === shapeOf(spec.value) ? spec.value : undefined;
    controls.set(shape, control({ ...spec, schema, value }));
  }
  const menu = select(
    [...controls.keys()].map((shape) => [shape, SHAPES[shape]]),
    shapeOf(spec.value),
    { "aria-label": `Form of “${spec.words.label}”` },
  );
  const holder = h("div");
  const draw = () => fill(holder, controls.get(menu.value).element);
  menu.addEventListener("input", draw);
  draw();
  return {
    element: h("div.stack", h("div", menu), holder),
    read: () => controls.get(menu.value).read(),
    isGroup: true,
  };
}
