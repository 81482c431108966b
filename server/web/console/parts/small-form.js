// A form of a few fields and one button. It shows each of the service's errors beside the field that it names.

import { field, fill, h, notice, whileBusy } from "../dom.js";
import { sentence } from "../format.js";

let hintCount = 0;

/** Build an input for a password. A "new-password" must have the length that the service asks for. */
export const passwordInput = (autocomplete) =>
  h("input", {
    type: "password",
    autocomplete,
    required: true,
    minlength: autocomplete === "new-password" && 8,
    maxlength: 256,
  });

export const PASSWORD_HINT = "At least 8 characters. Several words are easy to remember and hard to guess.";

/** Build an input for the name of a user, a token or a wall view. */
export const nameInput = (attributes = {}) =>
  h("input", { required: true, maxlength: 64, autocomplete: "off", ...attributes });

/** Throw unless the name is one that the service accepts. */
export function checkName(name) {
  if (!/^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.@ '+-]*$/u.test(name))
    throw new Error(
      "name: use only letters, digits, spaces and . @ _ ' + -, and begin with a letter or a digit",
    );
}

/**
 * Build a form from `{key: [label, control, hint]}`. Falsy entries are skipped.
 * `submit(values)` gets the controls' values by key, and may return what to show below the button.
 */
export function smallForm(definitions, buttonLabel, submit, ...otherButtons) {
  const fields = Object.entries(definitions)
    .filter(([, definition]) => definition)
    .map(([key, [label, control, hint]]) => {
      const remarks = h("div", { id: `remarks-${++hintCount}` });
      control.name = key;
      control.setAttribute("aria-describedby", remarks.id);
      function showError(text) {
        control.ariaInvalid = text ? "true" : null;
        fill(remarks, text ? notice("bad", sentence(text)) : hint && h("small", hint));
      }
      showError(null);
      const element = field(label, control);
      element.append(remarks);
      return { key, control, element, showError };
    });
  const feedback = h("div.stack");
  const button = h("button.primary", { type: "submit" }, buttonLabel);

  function showErrors(texts) {
    for (const text of texts) {
      const named = fields.find(({ key }) => text.startsWith(`${key}: `));
      if (named) named.showError(text.slice(named.key.length + 2));
      else feedback.append(notice("bad", sentence(text)));
      named?.control.focus();
    }
  }

  async function send() {
    fill(feedback);
    for (const { showError } of fields) showError(null);
    const valueOf = ({ type, value }) => (type === "password" ? value : value.trim());
    try {
      fill(
        feedback,
        await submit(Object.fromEntries(fields.map(({ key, control }) => [key, valueOf(control)]))),
      );
    } catch (error) {
      showErrors(error.errors ?? [error.message]);
    }
  }

  function onsubmit(event) {
    event.preventDefault();
    whileBusy(button, send);
  }

  const controls = h(
    "div.fields",
    fields.map(({ element }) => element),
  );
  return h("form.stack.small-form", { onsubmit }, controls, h("div.row", button, otherButtons), feedback);
}
