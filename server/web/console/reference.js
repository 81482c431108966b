// openapi.yaml as a page.

import { api } from "./api.js";
import { badge, card, fill, h, heading, muted, table } from "./dom.js";

const METHODS = { get: "info", post: "good", put: "warn", delete: "bad" };
const description = await api("openapi.json");

const resolved = (node) =>
  node?.$ref
    ? {
        ...node.$ref
          .split("/")
          .slice(1)
          .reduce((at, key) => at[key], description),
        ...node,
        $ref: null,
      }
    : node;
const prose = (text) => text?.split("`").map((part, index) => (index % 2 ? h("code", part) : part));

function typeOf(given) {
  const schema = resolved(given) ?? {};
  if (schema.enum) return schema.enum.map(String).join(" | ");
  if (schema.oneOf) return schema.oneOf.map(typeOf).join(" | ");
  return schema.items ? `list of ${typeOf(schema.items)}` : [schema.type ?? "any"].flat().join(" | ");
}

function properties(given) {
  const schema = resolved(given) ?? {};
  if (schema.items) return properties(schema.items);
  const inherited = (schema.allOf ?? []).map((one) => resolved(one).properties);
  const all = Object.entries(
    Object.assign(
      {},
      ...inherited,
      schema.properties,
      ...(schema.required ?? []).map((name) => !schema.properties && { [name]: {} }),
    ),
  );
  const item = ([name, one]) =>
    h("li", h("code", name), " ", muted(typeOf(one)), " ", prose(resolved(one).description), properties(one));
  return all.length > 0 && h("ul.schema", all.map(item));
}

function content(holder) {
  return Object.entries(holder.content ?? {}).map(([type, { schema, example }]) => [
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
  const scope = security.every((one) => Object.keys(one).length) && security[0]?.token[0];
  const given = [...shared, ...parameters].map(resolved);
  const reply = ([status, one]) =>
    h("div", h("b", status), " ", prose(resolved(one).description), status < 300 && content(resolved(one)));
  return h(
    "details.operation",
    h("summary", badge(method.toUpperCase(), METHODS[method]), " ", h("code", path), " ", muted(summary)),
    h("p", scope ? `Needs a token with the scope ${scope}. ` : "Open. ", prose(text)),
    given.length > 0 &&
      table(
        ["Parameter", "In", "Type", "Meaning"],
        given.map((one) => [h("code", one.name), one.in, typeOf(one.schema), prose(one.description)]),
      ),
    requestBody && [h("h3", "Body"), content(resolved(requestBody))],
    h("h3", "Replies"),
    Object.entries(responses).map(reply),
  );
}

const operations = Object.entries(description.paths).flatMap(
  ([path, { parameters: shared = [], ...methods }]) =>
    Object.entries(methods).map(([method, rest]) => ({ path, method, shared, ...rest })),
);
fill(
  document.querySelector("nav"),
  h("a", { href: "./" }, "Console"),
  h("a", { href: "openapi.yaml" }, "openapi.yaml"),
);
fill(
  document.querySelector("main"),
  heading("API reference", muted(`Version ${description.info.version}`)),
  h("p", prose(description.info.description)),
  description.tags.map(({ name }) =>
    card(name, operations.filter((one) => one.tags.includes(name)).map(operation)),
  ),
);
