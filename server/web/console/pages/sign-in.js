// The sign-in form, which replaces any page that needs a token.

import { session } from "../api.js";
import { errorNotices, field, fill, h, notice } from "../dom.js";

export function signIn() {
  const token = h("input", {
    type: "password",
    name: "token",
    required: true,
    autofocus: true,
    autocomplete: "off",
  });
  const feedback = h("div", session.endReason && notice("info", session.endReason));
  async function submit(event) {
    event.preventDefault();
    try {
      await session.signIn(token.value.trim());
    } catch (error) {
      fill(feedback, errorNotices(error));
    }
  }
  return h(
    "form.card.sign-in",
    { onsubmit: submit },
    h("h1", "Sign in"),
    field("Token", token),
    feedback,
    h("button.primary", { type: "submit" }, "Sign in"),
    h(
      "p.muted",
      "The service printed an admin token when it first started. To create another, run ",
      h("code", "fieldcodec token create NAME --scope admin"),
      ".",
    ),
  );
}
