// The control for a duration: a number and its unit. The API takes and gives seconds.

import { userError } from "../api.js";
import { h, select } from "../dom.js";

const UNITS = [
  [1, "seconds"],
  [60, "minutes"],
  [3600, "hours"],
  [86400, "days"],
];

/**
 * Build the control. `unit` is the size in seconds of the unit that it offers while it is empty.
 * `read()` returns seconds, or undefined if it is empty. `write(seconds)` shows them in the largest unit that
 * gives a whole number.
 */
export function durationInput(label, { seconds, unit = 1, placeholder } = {}) {
  const number = h("input", { type: "number", min: 0, step: "any", "aria-label": label, placeholder });
  const size = select(UNITS, unit, { "aria-label": `${label} unit` });
  function write(given) {
    size.value = given ? (UNITS.findLast(([candidate]) => given % candidate === 0)?.[0] ?? 1) : unit;
    number.value = given == null ? "" : given / size.value;
  }
  function read() {
    if (number.validity.badInput) throw userError(`“${label}” must be a number.`);
    // Without rounding, 1.1 hours would be 3960.0000000000005 seconds.
    return number.value === "" ? undefined : Number((number.valueAsNumber * size.value).toPrecision(12));
  }
  write(seconds);
  return { element: h("div.duration", number, size), input: number, read, write };
}
