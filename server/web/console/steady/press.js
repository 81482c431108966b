// Lets a redraw wait until a press on a row, a link or a button is over. Before that, it would lose the click.

import { keyOf } from "./rows.js";

const MAX_PRESS_MS = 2000;

let press = null;

/** Wait until the latest press is over. */
export const pressEnded = () => press;

/** Follow the press that a `pointerdown` event begins. */
export function beginPress(event) {
  if (!keyOf(event) && !event.target.closest?.("a, button")) return;
  press = new Promise((resolve) => {
    // The click comes just after the pointer goes up.
    for (const type of ["click", "pointercancel"]) addEventListener(type, resolve, { once: true });
    setTimeout(resolve, MAX_PRESS_MS);
  }).then(() => new Promise((resolve) => setTimeout(resolve)));
}
