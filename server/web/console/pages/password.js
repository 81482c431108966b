// Changing one's own password.

import { api, session } from "../api.js";
import { card, emptyState, h, heading, notice } from "../dom.js";
import { PASSWORD_HINT, passwordInput, smallForm } from "../parts/small-form.js";

function passwordForm() {
  async function change({ repeated, ...json }) {
    if (repeated !== json.password) throw new Error("repeated: this differs from the new password");
    await api("v1/password", { method: "PUT", json });
    form.reset();
    return notice("good", "Your password is changed. You are signed out in your other browsers.");
  }
  const fields = {
    old_password: ["Current password", passwordInput("current-password")],
    password: ["New password", passwordInput("new-password"), PASSWORD_HINT],
    repeated: ["Repeat the new one", passwordInput("new-password")],
  };
  const form = smallForm(fields, "Change password", change);
  // A password manager needs the name, to know which entry to change.
  form.append(h("input", { hidden: true, autocomplete: "username", value: session.caller.name }));
  return h("div.single-form", card(null, form));
}

export default () => [
  heading("Your password"),
  session.caller.signs_in_with === "password"
    ? passwordForm()
    : card(null, emptyState("You have no password here", "You have signed in another way.")),
];
