import { session } from "../api.js";
import { faults, field, fill, h, notice } from "../dom.js";

export function signIn() {
  const token = h("input", {
    type: "password",
    name: "token",
    required: true,
    autofocus: true,
    autocomplete: "off",
  });
  const report = h("div", session.ending && notice("info", session.ending));
  async function submit(event) {
    event.preventDefault();
    try {
      await session.begin(token.value.trim());
    } catch (error) {
      fill(report, faults(error));
    }
  }
  return h(
    "form.card.sign-in",
    { onsubmit: submit },
    h("h1", "Sign in"),
    field("Token", token),
    report,
    h("button.primary", { type: "submit" }, "Sign in"),
    h(
      "p.muted",
      "The first start printed an admin token. To make another, run ",
      h("code", "fieldcodec token create NAME --scope admin"),
      ".",
    ),
  );
}
