// The general forms for an output, a link with its devices, and a network server.
// A form has `element`, `read()` and `showError(text)`, as a control does.

import { api, userError } from "../api.js";
import { card, fill, h, select } from "../dom.js";
import { lorawanCodecs } from "../parts/lorawan-codecs.js";
import { refusedDeviceId } from "../server-messages.js";
import { labelled, rowList, tableFields, tracked } from "./controls.js";
import { consoleUrl } from "./own-address.js";
import { COMMON_KEYS, OUTPUT_KINDS } from "./words.js";

const MAIL_KEYS = /^(smtp_.*|sender|recipients)$/;

export const moreSettings = (rows) =>
  rows.length > 0 && h("details", h("summary", "More settings"), h("div.settings", rows));

/** Return the words for an output's `tags`. A mistyped tag would hold back every alarm without an error. */
export async function tagWords() {
  const { tags } = await api("v1/tags");
  const forms = ([key, values]) => [key, ...values.map(({ value }) => `${key}=${value}`)];
  return { suggestions: Object.entries(tags).flatMap(forms), unlisted: "No device has this tag now." };
}

/** Build a table's form: the required and the common keys and those with a value, then the others. */
function tableForm(spec) {
  const common = COMMON_KEYS[spec.form] ?? [];
  const fields = tableFields(spec);
  const given = Object.keys(spec.value).filter((key) => spec.value[key] !== undefined);
  const first = [...new Set([...spec.schema.required, ...common, ...given])];
  const others = fields.keys.filter((key) => !first.includes(key));
  const element = h("div.stack", h("div.settings", fields.rows(first)), moreSettings(fields.rows(others)));
  return { ...fields, element };
}

/**
 * Build a menu of [value, text] pairs, and below it the form that `make(value, table)` returns.
 * When the choice changes, what was typed is carried over to the keys in `carried`.
 */
function byChoice({ label, options, chosen, table, carried, isFixed }, make) {
  const menu = select(options, chosen, { disabled: isFixed });
  const holder = h("div");
  const forms = new Map([[menu.value, make(menu.value, table)]]);
  let form = forms.get(menu.value);
  menu.addEventListener("input", () => {
    form = forms.get(menu.value) ?? make(menu.value, form.readKeys(carried));
    forms.set(menu.value, form);
    fill(holder, form.element);
  });
  fill(holder, form.element);
  return {
    element: h("div.stack", h("div.settings", labelled({ element: menu }, { label })), holder),
    read: () => form.read(),
    showError: (text) => form.showError(text),
  };
}

async function outputForm(schemas, table, { isNew, isForFile }) {
  const words = { tags: await tagWords() };
  function make(kind, typed) {
    const schema = structuredClone(schemas.outputs[kind]);
    const value = { ...typed, kind };
    const omit = ["kind", !isNew && "name"];
    const { types } = schema.properties;
    // An output without `types` gets no conditions, so it has none to choose from.
    if (!types) omit.push("kinds", "severity");
    else if (kind === "notify") omit.push("types");
    else types.items = { enum: schemas.event_types };
    if (kind === "notify" && !isForFile) {
      omit.push(...Object.keys(schema.properties).filter((key) => MAIL_KEYS.test(key)));
      if (isNew) value.console_url = consoleUrl();
    }
    return tableForm({ schema, value, omit, form: kind, isForFile, words });
  }
  const choice = { label: "Kind", options: Object.entries(OUTPUT_KINDS), chosen: table.kind, table };
  const form = byChoice({ ...choice, carried: ["name"], isFixed: !isNew }, make);
  return { ...form, element: card(null, form.element) };
}

function deviceList(schemas, devices, isForFile) {
  const options = Object.entries(schemas.devices).map(([driver, schema]) => [driver, schema.title]);
  function make(driver, typed) {
    const value = { ...typed, driver };
    return tableForm({ schema: schemas.devices[driver], value, omit: ["driver"], form: "device", isForFile });
  }
  const row = (table = {}) =>
    byChoice({ label: "Driver", options, chosen: table.driver, table, carried: ["id", "name"] }, make);
  const rows = rowList(devices, "device", (table) => tracked(row(table), table));
  function showError(text) {
    const refused = refusedDeviceId(text);
    if (refused === undefined) return rows.showError(text.replace(/^devices/, ""));
    return rows.showError(`[${indexOfId(rows.read(), refused)}].id: ${text}`);
  }
  return { ...rows, showError };
}

/** Return the index of the last device with the ID that an error quotes, or -1. */
function indexOfId(devices, quoted) {
  const exact = devices.findLastIndex(({ id }) => id === quoted);
  // The service shortens a long ID, escapes some characters, and writes an EUI in its own way.
  const bare = (id = "") => id.slice(0, 100).toLowerCase().replace(/\W/g, "");
  return exact >= 0 ? exact : devices.findLastIndex(({ id }) => bare(id) === bare(quoted));
}

function databaseForm({ omit, ...spec }) {
  // It takes no commands, and the other two keys describe a file of the server.
  const unusable = ["command_lifetime_s", ...(spec.isForFile ? [] : ["encoding", "sheet"])];
  const form = tableForm({ ...spec, omit: [...omit, ...unusable] });
  function read() {
    const table = form.read();
    // The service knows a link's kind by its URL, so its error would be about a serial line.
    if (!spec.isForFile && !/^(mysql|mariadb):\/\//i.test(table.url))
      throw userError("url: must start with mysql://");
    return table;
  }
  return { ...form, read };
}

function linkForm(schemas, table, { isNew, isForFile }) {
  function make(kind, value) {
    const spec = { value, omit: ["devices", !isNew && "name"], form: kind, isForFile };
    if (kind === "database") return databaseForm({ ...spec, schema: schemas.database_links });
    const own = tableForm({ ...spec, schema: schemas.links });
    const devices = deviceList(schemas, value.devices ?? [undefined], isForFile);
    return {
      element: h("div.stack", own.element, h("h2", "Devices on this link"), devices.element),
      readKeys: own.readKeys,
      read: () => ({ ...own.read(), devices: devices.read() ?? [] }),
      showError: (text) => own.showError(text) || devices.showError(text),
    };
  }
  const options = [
    ["link", "Devices on a serial port or a network"],
    ["database", schemas.database_links.title],
  ];
  const chosen = isDatabaseLink(table) ? "database" : "link";
  const form = byChoice({ label: "Kind", options, chosen, table, carried: ["name"], isFixed: !isNew }, make);
  return { ...form, element: card(null, form.element) };
}

async function serverForm(schemas, value, { isNew, isForFile }) {
  const [{ webhooks }, codecs] = await Promise.all([api("v1/status"), lorawanCodecs()]);
  const words = { kind: { choices: webhooks.servers }, codec: { choices: Object.fromEntries(codecs) } };
  const properties = { ...schemas.network_servers.properties, codec: { enum: codecs.map(([name]) => name) } };
  const schema = { ...schemas.network_servers, properties };
  const omit = [!isNew && "name"];
  const form = tableForm({ schema, value, omit, form: "server", isForFile, words });
  return { ...form, element: card(null, form.element) };
}

/** A link without devices of its own reads them from a database. */
const isDatabaseLink = (table) => Boolean(table.name) && !table.devices?.length;

/** Build the form for a table of this kind. */
export async function generalForm(kind, table, options) {
  const make = { outputs: outputForm, links: linkForm, network_servers: serverForm }[kind];
  return make(await api("v1/tables"), table, options);
}
