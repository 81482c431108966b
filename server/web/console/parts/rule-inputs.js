// The text inputs of a script's rules, and the notations of their lists of values and ports.

import { h } from "../dom.js";

const MAX_PORT = 255;

/**
 * Build an input that passes its text to `apply` on each change. If that throws, the message appears below it.
 */
export function ruleInput(attributes, apply) {
  const fault = h("small.fault", { role: "alert" });
  const input = h("input", { maxlength: 200, spellcheck: "false", ...attributes });
  input.addEventListener("input", () => {
    try {
      apply(input.value);
      input.ariaInvalid = null;
      fault.remove();
    } catch (error) {
      input.ariaInvalid = "true";
      fault.textContent = error.message;
      input.after(fault);
    }
  });
  return input;
}

/** Set a key of a rule, or remove it if the value is empty. */
export function setKey(rule, key, value) {
  if (value == null || value.length === 0) delete rule[key];
  else rule[key] = value;
}

/** Return the number, truth value or quoted text that `text` spells, or else undefined. */
function literal(text) {
  try {
    const value = JSON.parse(text);
    return Number.isFinite(value) || ["boolean", "string"].includes(typeof value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Read values such as `327.67; NULL; "a; b"`. */
export function parseMarkers(text) {
  const items = (text.match(/\s*"(?:[^"\\]|\\.)*"\s*(?=;|$)|[^;]+/g) ?? []).map((item) => item.trim());
  return items.filter(Boolean).map((item) => {
    // A comma may be meant as a decimal mark or as a separator, and a wrong guess would match nothing.
    if (literal(item) === undefined && item.includes(","))
      throw new Error("Use a decimal point, and put a semicolon between values.");
    return literal(item) ?? item;
  });
}

export function formatMarkers(markers = []) {
  const isPlainText = (marker) =>
    typeof marker === "string" && /^[^\s;,"]+$/.test(marker) && literal(marker) === undefined;
  return markers.map((marker) => (isPlainText(marker) ? marker : JSON.stringify(marker))).join("; ");
}

export function parsePorts(text) {
  const ports = text.match(/[^\s,;]+/g) ?? [];
  if (ports.some((port) => !/^\d+$/.test(port) || Number(port) > MAX_PORT))
    throw new Error(`Write numbers from 0 to ${MAX_PORT}, such as 200, 202.`);
  return ports.map(Number);
}
