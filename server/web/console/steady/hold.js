// The list that the user points at is held: its rows keep their order, and none is removed.

import { h, redraw } from "../dom.js";
import { anchorAt, keepInPlace, undoScrolling } from "./anchor.js";
import { keepRows } from "./rows.js";

/** The anchor of the cell that is pointed at, or null while no list is held. */
let anchor = null;
let releaseTimer;
/** For each held part of the page, the function that draws it in its true order. */
const postponed = new Map();

export const isHolding = () => anchor !== null;

/** Hold the list at this point of the screen, and return whether there is one. If not, nothing changes. */
export function holdAt(point) {
  const found = anchorAt(point);
  if (found) anchor = found;
  return Boolean(found);
}

/** Hold what the user has scrolled under the pointer. */
export const holdAgain = () => anchor && holdAt(anchor);
export const keepHeldCellInPlace = () => anchor && keepInPlace(anchor);

/** Let the held list go, so that it shows its true order. */
export function release() {
  if (!anchor) return;
  anchor = null;
  for (const draw of postponed.values()) draw();
  postponed.clear();
  undoScrolling();
}

export function releaseAfter(delayMs) {
  clearTimeout(releaseTimer);
  releaseTimer = setTimeout(release, delayMs);
}

/** Show `draw()` in the element. Unless that is expected, it does not move the rows that are pointed at. */
export function redrawSteadily(element, draw, isExpected) {
  const heldList = () => anchor && element.querySelector(`[data-rows="${anchor.list}"]`);
  if (isExpected && heldList()) release();
  const oldList = heldList();
  postponed.delete(element);
  if (!oldList) return redraw(element, draw());
  const drawing = h("div", [draw()]);
  keepRows(oldList, drawing);
  postponed.set(element, () => redraw(element, draw()));
  return redraw(element, [...drawing.childNodes]);
}
