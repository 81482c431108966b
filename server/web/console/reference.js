// The API reference page, which is built from the OpenAPI document.

import { api } from "./api.js";
import { badge, card, fill, h, heading, muted, table } from "./dom.js";

const METHODS = { get: "info", post: "good", put: "warn", delete: "bad" };
const openapi = await api("openapi.json");

/** Return the node with the keys of its `$ref` target merged in. */
function resolveRef(node) {
  if (!node?.$ref) return node;
  const path = node.$ref.split("/").slice(1);
  const target = path.reduce((parent, key) => parent[key], openapi);
  return { ...target, ...node, $ref: null };
}

/** Show the parts of a text that are in backticks as code. */
const withCode = (text) => text?.split("`").map((part, index) => (index % 2 ? h("code", part) : part));

function typeOf(given) {
  const schema = resolveRef(given) ?? {};
  if (schema.enum) return schema.enum.map(String).join(" | ");
  if (schema.oneOf) return schema.oneOf.map(typeOf).join(" | ");
  const name = (type) => (type === "array" && schema.items ? `list of ${typeOf(schema.items)}` : type);
  return [schema.type ?? "any"].flat().map(name).join(" | ");
}

/** Return the schema's properties by name, including those of its parts. */
function allProperties(given) {
  const schema = resolveRef(given);
  const parts = schema.allOf ?? schema.oneOf ?? [];
  return Object.assign({}, ...parts.map(allProperties), schema.properties);
}

function properties(given) {
  const schema = resolveRef(given) ?? {};
  if (schema.items) return properties(schema.items);
  // Some schemas only list the names of their required keys.
  const namesOnly = schema.properties ? [] : (schema.required ?? []).map((name) => ({ [name]: {} }));
  const all = Object.entries(Object.assign(allProperties(schema), ...namesOnly));
  const item = ([name, property]) =>
    h(
      "li",
      h("code", name),
      " ",
      muted(typeOf(property)),
      " ",
      withCode(resolveRef(property).description),
      properties(property),
    );
  return all.length > 0 && h("ul.schema", all.map(item));
}

function content(body) {
  return Object.entries(body.content ?? {}).map(([type, { schema, example }]) => [
    h("small", type),
    properties(schema),
    example && h("pre", typeof example === "string" ? example : JSON.stringify(example, null, 2)),
  ]);
}

function operation({
  path,
  method,
  shared,
  summary,
  description: text,
  security,
  parameters = [],
  requestBody,
  responses,
}) {
  // An empty entry in `security` means that the token is optional.
  const scope = security.every((requirement) => Object.keys(requirement).length) && security[0]?.token[0];
  const given = [...shared, ...parameters].map(resolveRef);
  const reply = ([status, response]) =>
    h(
      "div",
      h("b", status),
      " ",
      withCode(resolveRef(response).description),
      status < 300 && content(resolveRef(response)),
    );
  return h(
    "details.operation",
    h("summary", badge(method.toUpperCase(), METHODS[method]), " ", h("code", path), " ", muted(summary)),
    h("p", scope ? `Needs a token with the scope ${scope}. ` : "Needs no token. ", withCode(text)),
    given.length > 0 &&
      table(
        ["Parameter", "In", "Type", "Meaning"],
        given.map((parameter) => [
          h("code", parameter.name),
          parameter.in,
          typeOf(parameter.schema),
          withCode(parameter.description),
        ]),
      ),
    requestBody && [h("h3", "Body"), content(resolveRef(requestBody))],
    h("h3", "Responses"),
    Object.entries(responses).map(reply),
  );
}

const operations = Object.entries(openapi.paths).flatMap(([path, { parameters: shared = [], ...methods }]) =>
  Object.entries(methods).map(([method, rest]) => ({ path, method, shared, ...rest })),
);
fill(
  document.querySelector("nav"),
  h("a", { href: "./" }, "Console"),
  h("a", { href: "openapi.yaml" }, "openapi.yaml"),
);
fill(
  document.querySelector("main"),
  heading("API reference", muted(`Version ${openapi.info.version}`)),
  h("p", withCode(openapi.info.description)),
  openapi.tags.map(({ name }) =>
    card(name, operations.filter((entry) => entry.tags.includes(name)).map(operation)),
  ),
);
