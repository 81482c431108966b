// The result of the user's last action. It lies over the bottom of the page, so that nothing moves.

import { fill, h } from "./dom.js";

/** Pass this as the `feedback` of an action. */
export const messages = h("div", { "aria-live": "polite" });
const close = h("button.small", { onclick: () => fill(messages) }, "Close");
const dock = h("section.dock", { "aria-label": "Last action" }, h("div.messages", messages, close));
document.body.append(dock);

export const showMessage = (...content) => fill(messages, h("div.row", content));

/** Keep a bar of controls under the messages, until `signal` aborts. */
export function dockBar(element, signal) {
  if (signal.aborted) return;
  dock.append(element);
  signal.addEventListener("abort", () => element.remove());
}

addEventListener("hashchange", () => fill(messages));
addEventListener("session", () => fill(messages));
