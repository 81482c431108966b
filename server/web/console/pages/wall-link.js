// The link of a wall view. It signs this browser in, and leads to the view.

import { session } from "../api.js";
import { actionButton, h, notice } from "../dom.js";
import { actorName, sentence } from "../format.js";

export default async function wallLink({ id }) {
  // The secret is taken out of the address at once. It is kept for another try, but never in the history's URL.
  const secret = id || history.state?.wallLink;
  history.replaceState({ ...history.state, wallLink: secret }, "", "#/wall-link");
  const useLink = () => session.signIn({ wall: secret }, "#/");
  const message = (...content) => h("section.card.sign-in", h("h1", "Wall view"), content);

  if (!secret) return message(h("p", "Open the whole link that the administrator gave you."));
  if (session.caller && !session.caller.wall) {
    const feedback = h("div");
    return message(
      h("p", "This link works only once. Open it in the browser of the wall's screen."),
      h("p", `If you use it here, you are no longer signed in as ${actorName(session.caller.name)}.`),
      actionButton("Make this browser the wall view", useLink, feedback, { primary: true }),
      feedback,
    );
  }
  try {
    return await useLink();
  } catch (error) {
    if (error.isTemporary) throw error;
    return message(notice("bad", sentence(error.message)));
  }
}
