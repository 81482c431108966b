// Modal dialogs. A page's polling does not touch them, and the browser keeps the focus inside.

import { fill, h, notice, whileBusy } from "../dom.js";
import { sentence } from "../format.js";
import { fieldOfError } from "../server-messages.js";
import { fieldError } from "./field-error.js";

/** Open a dialog with `draw(close)` as its content. It goes away with its page. */
export function openDialog(title, draw) {
  const dialog = h("dialog.modal", { "aria-label": title, onclose: () => dialog.remove() });
  dialog.append(
    h(
      "div.stack",
      h("h2", title),
      draw(() => dialog.close()),
    ),
  );
  document.querySelector("main").append(dialog);
  dialog.showModal();
}

/**
 * Open a form that stays open until `submit()` succeeds. `inputs` has its controls by their keys in the
 * request, so that the service's error about a key appears below that control.
 */
export function openForm(title, { content, inputs, submitLabel, submit }) {
  const feedback = h("div");
  const button = h("button.primary", submitLabel);

  function showError(error) {
    const key = fieldOfError(error.message);
    if (Object.hasOwn(inputs, key))
      fieldError(inputs[key], sentence(error.message.slice(key.length + 1).trim()));
    else
      fill(
        feedback,
        (error.errors ?? [error.message]).map((text) => notice("bad", sentence(text))),
      );
  }

  openDialog(title, (close) => {
    function onsubmit(event) {
      event.preventDefault();
      whileBusy(button, () => {
        fill(feedback);
        return submit().then(close, showError);
      });
    }
    const cancel = h("button", { type: "button", onclick: close }, "Cancel");
    return h("form.stack", { onsubmit }, content, feedback, h("div.row.end", cancel, button));
  });
}
