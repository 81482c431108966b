// Writes a table in the form of the configuration file.

import { isTable } from "./schemas.js";

/** JSON's syntax for text, numbers and booleans is valid in TOML, except that DEL must be escaped. */
const scalar = (value) => JSON.stringify(value).replaceAll("\x7f", "\\u007f");
const pair = ([key, value]) => `${/^[\w-]+$/.test(key) ? key : scalar(key)} = ${inline(value)}`;

function inline(value) {
  if (Array.isArray(value)) return `[${value.map(inline).join(", ")}]`;
  return isTable(value) ? `{${Object.entries(value).map(pair).join(", ")}}` : scalar(value);
}

/** Return the table under the header `[[header]]`. Lists of tables follow it under headers of their own. */
export function tomlTable(header, table) {
  const isNested = ([, value]) => Array.isArray(value) && isTable(value[0]);
  const entries = Object.entries(table).filter(([, value]) => value !== null);
  const own = [`[[${header}]]`, ...entries.filter((entry) => !isNested(entry)).map(pair)].join("\n");
  const nested = entries
    .filter(isNested)
    .flatMap(([key, tables]) => tables.map((item) => tomlTable(`${header}.${key}`, item)));
  return [own, ...nested].join("\n\n");
}
