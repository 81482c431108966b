// A browser that is set to English drops a comma from a number field without a word, so "6,5" becomes 65.

import { h } from "./dom.js";

/** Say what a comma means until the point is gone, because someone may mean 1200 by "1,200". */
function explain(input) {
  const holder = input.closest(".field, .property") ?? input.parentElement;
  if (holder.querySelector(".comma-note")) return;
  const note = h("small.comma-note", { role: "status" }, "A comma counts as a decimal point.");
  holder.append(note);
  input.addEventListener("change", () => input.value.includes(".") || note.remove());
}

/** Listen to `beforeinput`, and enter a decimal point in place of a comma that is typed or pasted. */
export function readCommaAsPoint(event) {
  if (event.target.type !== "number" || !event.data?.includes(",")) return;
  event.preventDefault();
  explain(event.target);
  // A text with several marks, such as "1.200,5", is not entered at all.
  if (event.data.match(/[.,]/g).length > 1) return;
  // Nothing else can insert text at the cursor of a number field.
  document.execCommand("insertText", false, event.data.replace(",", "."));
}
