// A form that writes a TOML table for the configuration file. Nothing that is typed here leaves the browser.

import { api } from "../api.js";
import { card, copyable, field, fill, h, heading, muted, select } from "../dom.js";
import { humanize } from "../format.js";
import { reloadButton } from "../parts/service-health.js";
import { plain } from "../parts/schema-form.js";

const TITLES = { links: "Add a link", outputs: "Add an output", network_servers: "Add a network server" };
const COMMON_KEYS = ["api_url", "api_key", "mqtt_url", "baud", "parity", "unit", "poll_s"];
const EXAMPLES = {
  links: { name: "panel", url: "/dev/ttyUSB0 or tcp://HOST:502" },
  devices: { id: "meter-1", map: "meter.csv" },
  outputs: { name: "scada" },
  network_servers: {
    name: "site",
    api_url: "http://HOST:8090",
    api_key: "${API_KEY}",
    mqtt_url: "mqtt://HOST:1883",
  },
};
/** Format a value as TOML. JSON's syntax is valid there, except that DEL must be escaped. */
const toToml = (value) => JSON.stringify(value).replaceAll("\x7f", "\\u007f");

function control(schema, example) {
  const choices = schema.enum ?? (schema.type === "boolean" && [true, false]);
  if (choices) {
    const element = select([
      ["", schema.default == null ? "Choose…" : `Default (${schema.default})`],
      ...choices.map((choice) => [toToml(choice), String(choice)]),
    ]);
    return { element, read: () => element.value };
  }
  const isNumber = ["integer", "number"].includes(schema.type);
  const element = h("input", {
    placeholder: example ?? (schema.type === "array" ? "first, second" : schema.default),
    ...(isNumber && { type: "number", step: "any" }),
  });
  function format(typed) {
    if (isNumber) return String(Number(typed));
    if (schema.type === "array") return `[${typed.split(/,\s+/).map(toToml).join(", ")}]`;
    return toToml(typed);
  }
  return { element, read: () => element.value.trim() && format(element.value.trim()) };
}

/** Build the form for one table. `fixed` holds the keys that are set outside this form. */
function tableForm(header, { properties, required }, fixed, examples) {
  const isSimple = (schema) =>
    ["string", "integer", "number", "boolean"].includes(schema.type) || schema.items?.type === "string";
  const keys = Object.entries(properties)
    .map(([key, schema]) => [key, plain(schema)])
    .filter(([key, schema]) => !(key in fixed) && isSimple(schema));
  const controls = keys.map(([key, schema]) => ({ key, ...control(schema, examples[key]) }));
  const isCommon = ({ key }) => required.includes(key) || COMMON_KEYS.includes(key);
  const fields = (subset) =>
    h(
      "div.row.bottom",
      subset.map(({ key, element }) =>
        field(`${humanize(key)}${key.endsWith("_s") ? " (seconds)" : ""}`, element),
      ),
    );
  return {
    element: h(
      "div.stack",
      fields(controls.filter(isCommon)),
      h("details", h("summary", "More settings"), fields(controls.filter((setting) => !isCommon(setting)))),
    ),
    lines: () => [
      `[[${header}]]`,
      ...Object.entries(fixed).map(([key, value]) => `${key} = ${toToml(value)}`),
      ...controls
        .filter((setting) => setting.read() || required.includes(setting.key))
        .map(({ key, read }) => `${key} = ${read() || '""  # required'}`),
    ],
  };
}

/** Build the form for a table whose settings depend on one key, such as an output's `kind`. */
function byKind(header, key, schemas, examples) {
  const kind = select(
    Object.keys(schemas).map((name) => [name, name]),
    "mqtt",
  );
  const holder = h("div");
  let form;
  function draw() {
    form = tableForm(header, schemas[kind.value], { [key]: kind.value }, examples);
    fill(holder, form.element);
  }
  kind.addEventListener("input", draw);
  draw();
  return {
    element: h("div.stack", h("div.row", field(humanize(key), kind)), holder),
    lines: () => form.lines(),
  };
}

export default async function tables({ id }) {
  const name = Object.hasOwn(TITLES, id) ? id : "links";
  const schemas = await api("v1/tables");
  const first =
    name === "outputs"
      ? byKind(name, "kind", schemas.outputs, EXAMPLES.outputs)
      : tableForm(name, schemas[name], {}, EXAMPLES[name]);
  const device = name === "links" && byKind("links.devices", "driver", schemas.devices, EXAMPLES.devices);
  const [output, feedback] = [h("div.table-text"), h("div")];
  function draw() {
    const texts = [first, device].filter(Boolean).map((form) => form.lines().join("\n"));
    fill(output, copyable("Table", texts.join("\n\n")));
  }
  draw();
  return [
    heading(TITLES[name], h("a.button", { href: "#/status" }, "Back to Status")),
    h(
      "div.columns",
      h(
        "div.stack",
        { oninput: draw },
        card("Settings", first.element),
        device && card("First device", device.element),
      ),
      card(
        "Paste this at the end of the configuration file",
        output,
        muted("For a secret, write ${NAME}, and set that environment variable before the service starts."),
        h("div.row", reloadButton(feedback)),
        feedback,
      ),
    ),
  ];
}
