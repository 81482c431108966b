// Help in writing a table of the configuration file. Nothing that is typed here leaves the browser.

import { api } from "../api.js";
import { card, copyable, field, fill, h, heading, muted, select } from "../dom.js";
import { words } from "../format.js";
import { reloading } from "../parts/intake.js";
import { plain } from "../parts/schema-form.js";

const TITLES = { links: "Add a link", outputs: "Add an output", network_servers: "Add a network server" };
const USUAL = ["api_url", "api_key", "mqtt_url", "baud", "parity", "unit", "poll_s"];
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
const text = (value) => JSON.stringify(value).replaceAll("\x7f", "\\u007f");

function control(schema, example) {
  const choices = schema.enum ?? (schema.type === "boolean" && [true, false]);
  if (choices) {
    const element = select([
      ["", schema.default == null ? "Choose…" : `Default (${schema.default})`],
      ...choices.map((one) => [text(one), String(one)]),
    ]);
    return { element, read: () => element.value };
  }
  const isNumber = ["integer", "number"].includes(schema.type);
  const element = h("input", {
    placeholder: example ?? (schema.type === "array" ? "one, another" : schema.default),
    ...(isNumber && { type: "number", step: "any" }),
  });
  const spell = (typed) =>
    isNumber
      ? String(Number(typed))
      : schema.type === "array"
        ? `[${typed.split(/,\s+/).map(text).join(", ")}]`
        : text(typed);
  return { element, read: () => element.value.trim() && spell(element.value.trim()) };
}

function tableForm(header, { properties, required }, fixed, examples) {
  const isSimple = (schema) =>
    ["string", "integer", "number", "boolean"].includes(schema.type) || schema.items?.type === "string";
  const keys = Object.entries(properties)
    .map(([key, schema]) => [key, plain(schema)])
    .filter(([key, schema]) => !(key in fixed) && isSimple(schema));
  const controls = keys.map(([key, schema]) => ({ key, ...control(schema, examples[key]) }));
  const isUsual = ({ key }) => required.includes(key) || USUAL.includes(key);
  const fields = (some) =>
    h(
      "div.row.bottom",
      some.map(({ key, element }) =>
        field(`${words(key)}${key.endsWith("_s") ? " (seconds)" : ""}`, element),
      ),
    );
  return {
    element: h(
      "div.stack",
      fields(controls.filter(isUsual)),
      h("details", h("summary", "More keys"), fields(controls.filter((one) => !isUsual(one)))),
    ),
    lines: () => [
      `[[${header}]]`,
      ...Object.entries(fixed).map(([key, value]) => `${key} = ${text(value)}`),
      ...controls
        .filter((one) => one.read() || required.includes(one.key))
        .map(({ key, read }) => `${key} = ${read() || '""  # needed'}`),
    ],
  };
}

/** A table whose keys depend on one of them. */
function byKind(header, key, schemas, examples) {
  const kind = select(
    Object.keys(schemas).map((name) => [name, name]),
    "mqtt",
  );
  const holder = h("div");
  let form;
  const draw = () =>
    fill(holder, (form = tableForm(header, schemas[kind.value], { [key]: kind.value }, examples)).element);
  kind.addEventListener("input", draw);
  draw();
  return {
    element: h("div.stack", h("div.row", field(words(key), kind)), holder),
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
  const [written, report] = [h("div.table-text"), h("div")];
  const draw = () =>
    fill(
      written,
      copyable(
        "Table",
        [first, device]
          .filter(Boolean)
          .map((form) => form.lines().join("\n"))
          .join("\n\n"),
      ),
    );
  draw();
  return [
    heading(TITLES[name], h("a.button", { href: "#/status" }, "Back to Status")),
    h(
      "div.columns",
      h(
        "div.stack",
        { oninput: draw },
        card("Its keys", first.element),
        device && card("Its first device", device.element),
      ),
      card(
        "Paste this at the end of the configuration file",
        written,
        muted("For a secret, write ${NAME}, and set that variable before the service starts."),
        h("div.row", reloading(report)),
        report,
      ),
    ),
  ];
}
