// Keeps the rows of a live list from moving under the pointer or the finger.
//
// While the user points at a list, it is held. New rows still appear at once, and whatever grows or shrinks
// above the pointer is made up for by scrolling. If a row has moved all the same, a click on it is refused.
// This module says what each of the browser's events means for that. The parts are in steady/.

import { showMessage } from "./dock.js";
import { FingerAim, MouseAim } from "./steady/aim.js";
import { acceptScrolling } from "./steady/anchor.js";
import { holdAgain, holdAt, isHolding, keepHeldCellInPlace, release, releaseAfter } from "./steady/hold.js";
import { beginPress } from "./steady/press.js";
import { keyOf } from "./steady/rows.js";

export { redrawSteadily } from "./steady/hold.js";
export { pressEnded } from "./steady/press.js";

/** A pointer that rests this long is parked. The list is then let go, so that it shows its true order. */
const PARKED_MS = 20_000;
const LEAVE_MS = 1500;
/** A request that is sent this soon after a control was used is the result of that. */
const RESULT_MS = 500;

const main = document.querySelector("main");
const mouse = new MouseAim();
const finger = new FingerAim();
/** Where the last change of the layout has left the page. Any other position is the user's doing. */
let knownScrollY = 0;
let controlUsedAt = 0;
let isPressMisdirected = false;

/** Return whether the user has just used a control outside the rows, and so expects them to change. */
export const isChangeExpected = () => Math.abs(Date.now() - controlUsedAt) < RESULT_MS;

function onLayoutChange() {
  keepHeldCellInPlace();
  if (navigator.maxTouchPoints) finger.recordPlaces(knownScrollY);
  if (isHolding() || finger.hasRows) knownScrollY = scrollY;
}

function onScroll() {
  if (scrollY === knownScrollY) return;
  // The user has scrolled, and so has chosen what to see.
  knownScrollY = scrollY;
  acceptScrolling();
  finger.forgetEarlierPlaces();
  holdAgain();
}

function onPointerMove(event) {
  const wasOnRow = mouse.key;
  if (!mouse.follow(event)) return;
  if (holdAt(event)) releaseAfter(PARKED_MS);
  else if (wasOnRow) releaseAfter(LEAVE_MS);
}

function onPointerDown(event) {
  const aim = event.pointerType === "touch" ? finger : mouse;
  isPressMisdirected = Boolean(keyOf(event)) && aim.misses(event);
  if (holdAt(event)) {
    mouse.key = keyOf(event);
    releaseAfter(PARKED_MS);
  }
  beginPress(event);
}

/** The user has turned to something else, such as a filter, whose result must not be mixed with old rows. */
function onUse(event) {
  if (keyOf(event)) return;
  mouse.key = null;
  controlUsedAt = Date.now();
  releaseAfter(0);
}

function onClick(event) {
  if (isPressMisdirected && event.detail && event.target.closest("button, input")) {
    event.preventDefault();
    event.stopPropagation();
    showMessage("The list had just moved, so nothing was changed. Check the row, and try again.");
  }
  isPressMisdirected = false;
  onUse(event);
}

function onPageChange() {
  mouse.key = null;
  acceptScrolling();
  release();
}

new MutationObserver(onLayoutChange).observe(main, { childList: true, subtree: true });
new ResizeObserver(onLayoutChange).observe(main);
addEventListener("scroll", onScroll);
addEventListener("wheel", () => (mouse.key = null), { passive: true });
addEventListener("pointermove", onPointerMove);
addEventListener("pointerdown", onPointerDown, true);
addEventListener("click", onClick, true);
addEventListener("input", onUse, true);
addEventListener("hashchange", onPageChange);
