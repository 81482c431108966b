// Who is signed in, in the bar.

import { session } from "../api.js";
import { fill, h, notice } from "../dom.js";
import { actorName } from "../format.js";

async function signOut() {
  if (session.caller.wall && !confirm("Sign this wall view out? It will then need a new link.")) return;
  await session.signOut().catch((error) => alert(`You may still be signed in. ${error.message}`));
}

export function drawCaller() {
  const { caller } = session;
  const text = caller && [h("span.prefix", "Signed in as "), actorName(caller.name)];
  fill(
    document.querySelector(".caller"),
    caller && [
      caller.signs_in_with === "password"
        ? h("a", { href: "#/password", title: "Change your password" }, text)
        : h("span", text),
      h("button.small", { onclick: signOut }, "Sign out"),
    ],
  );
}

/** Lead someone who has signed in with the first token to a user of their own. */
export const firstUserNotice = () =>
  session.needsFirstUser() &&
  notice(
    "info",
    h("a", { href: "#/users" }, "Create your own user"),
    ", so that you can sign in with a name and a password.",
  );
