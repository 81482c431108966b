// Asks before the user leaves a settings form that has changes which are not saved.

import { h } from "./dom.js";

const main = document.querySelector("main");
const editedIn = (part) => part.querySelectorAll("[data-edited]");

/** Return the element, whose inputs now count as unsaved from the first edit until `forgetEdits`. */
export function guarded(form) {
  form.addEventListener("input", () => form.toggleAttribute("data-edited", true));
  return form;
}

/** Call this when a form is saved. Without `form`, it applies to the whole page. */
export function forgetEdits(form = main) {
  for (const element of [form, ...editedIn(form)]) element.removeAttribute("data-edited");
}

/** Build the link that gives up a form. It needs no question, because that is its purpose. */
export const cancelLink = (href) => h("a.button", { href, onclick: () => forgetEdits() }, "Cancel");

/** Return whether this part of the page may be replaced. If it has unsaved changes, the user decides. */
export const mayLeave = (part = main) =>
  editedIn(part).length === 0 || confirm("Your changes are not saved. Leave, and lose them?");

addEventListener("beforeunload", (event) => {
  if (editedIn(main).length > 0) event.preventDefault();
});
