// Questions about the JSON Schema of a key.

import { plain } from "../parts/schema-form.js";

export const isTable = (value) => value?.constructor === Object;
export const isSame = (a, b) => JSON.stringify(a) === JSON.stringify(b);
export const isSecret = (schema) => schema.format === "password";
export const isPath = (schema) => plain(schema).format === "path";
/** Whether the table holds a whole file. */
export const isUpload = (schema) => Boolean(schema.properties?.base64);

/** Return the values that the schema allows, or nothing unless it lists them all. */
export function choicesOf(schema) {
  if (schema.type === "boolean") return [true, false];
  if ("const" in schema) return [schema.const];
  if (!schema.anyOf) return schema.enum;
  const lists = alternativesOf(schema).map(choicesOf);
  return lists.every(Boolean) ? lists.flat() : undefined;
}

export const alternativesOf = (schema) => schema.anyOf.filter(({ type }) => type !== "null");

/** Return "array", "object" or "single", for a schema's type or a value. */
export const shapeOfType = (type) => (["array", "object"].includes(type) ? type : "single");
export const shapeOf = (value) => (Array.isArray(value) ? "array" : isTable(value) ? "object" : "single");
