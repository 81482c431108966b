// Errors that are shown beside the field that has caused them.

import { userError } from "../api.js";
import { h } from "../dom.js";

/** Show the message below the input until it is edited. Return an error to throw, which says nothing more. */
export function fieldError(input, message) {
  const holder = input.closest(".field");
  holder.querySelector(".fault")?.remove();
  const text = h("small.fault", { role: "alert" }, message);
  holder.append(text);
  holder.closest("details")?.setAttribute("open", "");
  input.ariaInvalid = "true";
  input.focus();
  function clear() {
    text.remove();
    input.ariaInvalid = null;
  }
  holder.addEventListener("input", clear, { once: true });
  return userError();
}

/** Return the number in an input of the type `number`, which must lie within its `min` and `max`. */
export function requiredNumber(input) {
  const { validity, min, max } = input;
  if (input.value === "") throw fieldError(input, "Enter a number.");
  if (validity.stepMismatch) throw fieldError(input, "Enter a whole number.");
  if (validity.rangeUnderflow) throw fieldError(input, `The lowest is ${min}.`);
  if (validity.rangeOverflow) throw fieldError(input, `The highest is ${max}.`);
  return input.valueAsNumber;
}

/** The same for an input that may be left empty, which gives undefined. */
export const optionalNumber = (input) =>
  input.value === "" && !input.validity.badInput ? undefined : requiredNumber(input);
