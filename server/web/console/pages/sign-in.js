// The sign-in form. It replaces any page that needs a sign-in, and leaves that page's address in the URL.

import { api, session } from "../api.js";
import { actionButton, fill, h, notice } from "../dom.js";
import { passwordInput, smallForm } from "../parts/small-form.js";

function passwordForm() {
  const name = h("input", {
    required: true,
    autofocus: true,
    autocomplete: "username",
    autocapitalize: "none",
  });
  const fields = { name: ["Name", name], password: ["Password", passwordInput("current-password")] };
  return smallForm(fields, "Sign in", session.signIn);
}

function tokenForm(isFirst) {
  const input = h("input", { type: "password", required: true, autofocus: true, autocomplete: "off" });
  const hint =
    isFirst && "The service printed it at its first start. After this, you can create your own user.";
  return smallForm({ token: ["Token", input, hint] }, "Sign in", ({ token }) =>
    session.signIn({ token: token.trim() }),
  );
}

function singleSignOn(primary) {
  const feedback = h("div");
  async function start() {
    const { url } = await api("v1/oidc-start", { json: { page: location.hash.slice(1) } });
    location.assign(url);
  }
  return [actionButton("Use single sign-on (SSO)", start, feedback, { primary }), feedback];
}

export async function signIn() {
  if (!session.methods) await session.resume();
  // A secret that an older console left has ended, but there is a cookie too.
  if (session.caller) return void dispatchEvent(new Event("session"));
  const { methods, endReason, refusal } = session;
  const [hasPasswords, hasSso] = ["password", "oidc"].map((method) => methods.includes(method));
  const hasOnlySso = hasSso && !hasPasswords;
  const holder = h("div.stack");

  function show(withToken) {
    function onclick(event) {
      event.preventDefault();
      show(!withToken);
      holder.querySelector("input").focus();
    }
    const otherWay = withToken ? "Sign in with a name and password" : "Sign in with a token";
    fill(
      holder,
      withToken ? tokenForm(!hasPasswords) : !hasOnlySso && passwordForm(),
      hasSso && singleSignOn(hasOnlySso && !withToken),
      !(hasOnlySso && withToken) &&
        h("p.other-way", h("a", { href: location.hash || "#/", onclick }, otherWay)),
    );
  }

  show(!hasPasswords && !hasSso);
  return h(
    "section.card.sign-in",
    h("h1", "Sign in"),
    session.isUnchecked &&
      notice(
        "warn",
        "Your sign-in cannot be checked now. It is tried again every few seconds. A token may still work.",
      ),
    endReason && notice("info", endReason),
    refusal && notice("bad", `Single sign-on has failed: ${refusal}.`),
    holder,
  );
}
