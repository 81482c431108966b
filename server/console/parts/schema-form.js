// Forms from JSON Schema. A control has an `element`, and `read()`, which is undefined while it is empty.

import {h, muted, select} from "../dom.js";
import {channelName, quantity, words} from "../format.js";

const NUMBERS = ["integer", "number"];

/** The schema without its null alternative. */
function plain(schema) {
  const choices = schema.anyOf?.filter((one) => one.type !== "null");
  return !schema.type && choices?.length === 1 ? {...schema, anyOf: undefined, ...choices[0]} : schema;
}

function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text; // The service says what is wrong with it, in the field's own terms.
  }
}

function choice(options, label, blank) {
  const element = select([...(blank ? [["", blank]] : []), ...options.map(([, text], index) => [index, text])], "", {"aria-label": label});
  return {element, read: () => options[element.value]?.[0]};
}

function scalar(schema, label) {
  const isNumber = NUMBERS.includes(schema.type);
  const limits = schema.minimum != null && schema.maximum != null ? `${schema.minimum} to ${schema.maximum}` : null;
  const input = h("input", {"aria-label": label, placeholder: schema.default ?? limits, ...(isNumber && {type: "number", step: "any"})});
  function read() {
    if (input.validity.badInput) return "not a number";
    if (input.value === "") return undefined;
    return isNumber ? input.valueAsNumber : schema.type === "string" ? input.value : parsed(input.value);
  }
  return {element: h("div.row", input, schema["x-unit"] && muted(schema["x-unit"])), read};
}

/** A GD-20-W level: one number, in the channel's unit where its range is known. */
function levelControl(schema, label, name, form) {
  const number = scalar({type: "number"}, label);
  const scale = h("select", {"aria-label": `${label} unit`});
  const delay = schema.properties.delay_s && scalar(plain(schema.properties.delay_s), `${label} delay`);
  const per = name.endsWith("_slope") ? "/min" : "";
  let offered;
  form.followers.push(() => {
    const channel = form.channel();
    const unit = channel?.min != null && `${channel.unit ?? "value"}${per}`;
    if (unit === offered) return;
    offered = unit;
    // The number was meant in the old unit.
    number.element.querySelector("input").value = "";
    scale.replaceChildren(...select([...(unit ? [["value", unit]] : []), ["percent", `% of range${per}`], ["raw", "raw"]]).children);
    scale.selectedIndex = 0;
  });
  return {
    element: h("div.row", number.element, scale, delay && [muted("after"), delay.element]),
    read: () => (number.read() === undefined ? undefined : {[scale.value]: number.read(), delay_s: delay?.read()}),
  };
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
      holder.dispatchEvent(new Event("input", {bubbles: true}));
    }
    const row = h("div.row", item.element, !isFixed && h("button.small", {type: "button", onclick: remove}, "Remove"));
    items.push(item);
    holder.append(row);
  }
  for (let count = 0; count < (schema.minItems ?? 0); count++) add();
  const read = () => (items.some((item) => item.read() !== undefined) ? items.map((item) => item.read() ?? null) : undefined);
  return {element: h("div.stack", holder, !isFixed && h("div", h("button.small", {type: "button", onclick: add}, "Add"))), read};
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
    const fault = h("small.fault", {"aria-live": "polite"});
    controls.set(name, {...one, fault});
    const help = given.description ?? property.description;
    rows.push(h("div.property", h("span", label), one.element, fault, help && h("small", help)));
  }
  return {
    element: h("div.stack", rows),
    controls,
    read() {
      const entries = [...controls].map(([name, one]) => [name, one.read()]).filter(([, value]) => value !== undefined);
      return entries.length || isRequired ? {...constants, ...Object.fromEntries(entries)} : undefined;
    },
  };
}

function control(schema, label, name, isRequired, form) {
  const blank = isRequired ? "Choose…" : schema.default == null ? "–" : `Default (${quantity(schema.default)})`;
  if (name === "channel" && form.channels.length) {
    const range = (one) => (one.min == null ? "no range" : `${one.min} to ${quantity(one.max, one.unit)}`);
    const text = (one) => (one.measurand ? `${one.channel} · ${channelName(one)}` : `Channel ${one.channel}`);
    return choice(form.channels.map((one) => [one.channel, `${text(one)} (${range(one)})`]), label);
  }
  if (schema.enum) return choice(schema.enum.map((value) => [value, words(value)]), label, blank);
  if (schema.type === "boolean") return choice([[true, "On"], [false, "Off"]], label, blank);
  if (schema.properties?.percent && schema.properties.raw) return levelControl(schema, label, name, form);
  if (schema.properties) return objectControl(schema, form, isRequired);
  if (schema.type === "array") return listControl(schema, label, form);
  return scalar(schema, label);
}

/** `channels` are a GD-20-W's. `showFaults` takes sentences that start with a path, and returns those of no field. */
export function schemaForm(schema, channels = []) {
  const form = {channels, followers: [], channel: () => channels.find((one) => one.channel === root.controls.get("channel")?.read())};
  const root = objectControl(schema, form, true);
  const follow = () => form.followers.forEach((follower) => follower());
  root.element.addEventListener("input", follow);
  follow();

  function showFaults(sentences) {
    const rest = new Set(sentences);
    for (const [name, {element, fault}] of root.controls) {
      const own = sentences.filter((text) => text.split(/[.:[]/)[0] === name);
      own.forEach((text) => rest.delete(text));
      fault.textContent = own.map((text) => text.slice(name.length).replace(/^[.:] ?/, "")).join("; ");
      const input = element.querySelector("input, select") ?? element;
      input.ariaInvalid = String(own.length > 0);
    }
    return [...rest];
  }
  return {element: root.element, read: root.read, showFaults};
}
