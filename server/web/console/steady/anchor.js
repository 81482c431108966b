// Keeps one cell at its place on the screen, by scrolling when something above it grows or shrinks.

import { pageTop, rowsIn } from "./rows.js";

const root = document.documentElement;
const main = document.querySelector("main");

/** How far the page was scrolled to keep cells in place. */
let addedScroll = 0;

/** Return an anchor for the cell at this point of the screen, or null if no row is there. */
export function anchorAt({ x, y }) {
  const cell = document.elementFromPoint(x, y)?.closest("[data-row] > *");
  if (!cell) return null;
  const row = cell.parentElement;
  const list = row.closest("[data-rows]").dataset.rows;
  const index = [...row.children].indexOf(cell);
  const anchor = { list, key: row.dataset.row, index, top: pageTop(cell), x, y };
  // Otherwise the browser would scroll too: to follow an element of its choice, or when the page gets shorter.
  root.style.overflowAnchor = "none";
  root.style.minHeight = `${scrollY + innerHeight}px`;
  return anchor;
}

/** Scroll the anchor's cell back to where it was on the screen. */
export function keepInPlace(anchor) {
  const cell = rowsIn(main).find((row) => row.dataset.row === anchor.key)?.children[anchor.index];
  const before = scrollY;
  const target = cell ? before + pageTop(cell) - anchor.top : before;
  if (Math.abs(target - before) < 1) return;
  if (target < 0) main.style.marginTop = `${(parseFloat(main.style.marginTop) || 0) - target}px`;
  root.style.minHeight = `${Math.ceil(Math.max(target, 0)) + innerHeight}px`;
  scrollTo(scrollX, target);
  anchor.top += scrollY - before;
  addedScroll += scrollY - before;
}

/** Accept the present scroll position, so that `undoScrolling` does not go back from it. */
export function acceptScrolling() {
  addedScroll = 0;
}

/** Take back the scrolling and the space that were added, and let the browser scroll as usual again. */
export function undoScrolling() {
  const position = scrollY - addedScroll;
  main.style.marginTop = root.style.minHeight = "";
  scrollTo(scrollX, position);
  root.style.overflowAnchor = "";
  addedScroll = 0;
}
