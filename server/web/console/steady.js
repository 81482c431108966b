// Keeps the rows of a live list from moving under the pointer or the finger.
//
// A list has `data-rows` with its name, and each row has `data-row` with a key that is unique on the page.
// While the user points at a list, it is held: its rows keep their order, and none is removed. New rows still
// appear at once. Whatever grows or shrinks above the pointer is made up for by scrolling.

import { showMessage } from "./dock.js";
import { h, redraw } from "./dom.js";

/** A pointer that rests this long is parked. The list is then let go, so that it shows its true order. */
const PARKED_MS = 20_000;
const LEAVE_MS = 1500;
/** A finger that lands this soon after rows have moved was aimed at what was there before. */
const REACTION_MS = 800;
/** A hand that takes hold of the mouse moves it this far, without aiming anew. */
const TREMOR_PX = 5;
const MAX_PRESS_MS = 2000;
/** A request that is sent this soon after a control was used is the result of that. */
const RESULT_MS = 500;

const root = document.documentElement;
const main = document.querySelector("main");
const rowsIn = (element) => [...element.querySelectorAll("[data-row]")];
const pageTop = (element) => element.getBoundingClientRect().top + scrollY;

/** The held list's name, the row and the cell that are pointed at, and that cell's place on the page. */
let hold = null;
let releaseTimer;
/** How far the page was scrolled to keep the cell in place, and where that has left it. */
const scrolling = { added: 0, position: 0 };
/** For each held part of the page, the function that draws it in its true order. */
const postponed = new Map();
/** Where the pointer last came to rest, and the key of the row that was there. */
let aim = {};
let usedAt = 0;
let press = null;
let isMisdirected = false;
/** Where the rows are on the page, and where they were on the screen until a moment ago. */
let places = [];
let earlierPlaces = [];

function holdAt({ x, y }) {
  const cell = document.elementFromPoint(x, y)?.closest("[data-row] > *");
  if (!cell) return false;
  const row = cell.parentElement;
  const list = row.closest("[data-rows]").dataset.rows;
  hold = { list, key: row.dataset.row, index: [...row.children].indexOf(cell), top: pageTop(cell), x, y };
  // Otherwise the browser would scroll too: to follow an element of its choice, or when the page gets shorter.
  root.style.overflowAnchor = "none";
  root.style.minHeight = `${scrollY + innerHeight}px`;
  return true;
}

function release() {
  if (!hold) return;
  hold = null;
  for (const draw of postponed.values()) draw();
  postponed.clear();
  const position = scrollY - scrolling.added;
  main.style.marginTop = root.style.minHeight = "";
  scrollTo(scrollX, position);
  root.style.overflowAnchor = "";
  scrolling.added = 0;
}

function releaseAfter(delayMs) {
  clearTimeout(releaseTimer);
  releaseTimer = setTimeout(release, delayMs);
}

/** Scroll the cell that is pointed at back to where it was on the screen. */
function keepInPlace() {
  const cell = rowsIn(main).find((row) => row.dataset.row === hold.key)?.children[hold.index];
  const before = scrollY;
  const target = cell ? before + pageTop(cell) - hold.top : before;
  if (Math.abs(target - before) < 1) return;
  if (target < 0) main.style.marginTop = `${(parseFloat(main.style.marginTop) || 0) - target}px`;
  root.style.minHeight = `${Math.ceil(Math.max(target, 0)) + innerHeight}px`;
  scrollTo(scrollX, target);
  hold.top += scrollY - before;
  scrolling.added += scrollY - before;
}

function onLayoutChange() {
  if (hold) keepInPlace();
  if (navigator.maxTouchPoints) {
    const time = Date.now();
    earlierPlaces = [
      ...earlierPlaces.filter((place) => time - place.time < REACTION_MS),
      ...places.map((place) => ({ ...place, top: place.top - scrolling.position, time })),
    ];
    places = rowsIn(main).map((row) => ({
      key: row.dataset.row,
      top: pageTop(row),
      height: row.offsetHeight,
    }));
  }
  if (hold || places.length) scrolling.position = scrollY;
}

function onScroll() {
  if (scrollY === scrolling.position) return;
  // The user has scrolled, and so has chosen what to see.
  Object.assign(scrolling, { added: 0, position: scrollY });
  earlierPlaces = [];
  if (hold) holdAt(hold);
}

const keyOf = ({ target }) => target.closest?.("[data-row]")?.dataset.row;

function onPointerMove(event) {
  if (event.pointerType === "touch" || Math.hypot(event.x - aim.x, event.y - aim.y) <= TREMOR_PX) return;
  const wasOnRow = aim.key;
  aim = { x: event.x, y: event.y, key: keyOf(event) };
  if (holdAt(event)) releaseAfter(PARKED_MS);
  else if (wasOnRow) releaseAfter(LEAVE_MS);
}

/** Return the keys of the rows that the user may have meant to press. */
function intendedKeys({ pointerType, y }) {
  if (pointerType !== "touch") return aim.key ? [aim.key] : [];
  return earlierPlaces
    .filter(({ top, height, time }) => Date.now() - time < REACTION_MS && top < y && y < top + height)
    .map((place) => place.key);
}

function onPointerDown(event) {
  const key = keyOf(event);
  isMisdirected = Boolean(key) && intendedKeys(event).some((intended) => intended !== key);
  if (holdAt(event)) {
    aim.key = key;
    releaseAfter(PARKED_MS);
  }
  if (!key && !event.target.closest?.("a, button")) return;
  press = new Promise((resolve) => {
    // The click comes just after the pointer goes up.
    for (const type of ["click", "pointercancel"]) addEventListener(type, resolve, { once: true });
    setTimeout(resolve, MAX_PRESS_MS);
  }).then(() => new Promise((resolve) => setTimeout(resolve)));
}

/** The user has turned to something else, such as a filter, whose result must not be mixed with old rows. */
function onUse(event) {
  if (keyOf(event)) return;
  aim.key = null;
  usedAt = Date.now();
  releaseAfter(0);
}

function onClick(event) {
  if (isMisdirected && event.detail && event.target.closest("button, input")) {
    event.preventDefault();
    event.stopPropagation();
    showMessage("The list had just moved, so nothing was changed. Check the row, and try again.");
  }
  isMisdirected = false;
  onUse(event);
}

/** Give the new drawing of a list the rows and the order of the old one. Its new rows keep their places. */
function keepRows(oldList, drawing) {
  const byKey = (element) => new Map(rowsIn(element).map((row) => [row.dataset.row, row]));
  const list = drawing.querySelector(`[data-rows="${hold.list}"]`);
  const [oldRows, newRows] = [byKey(oldList), list ? byKey(list) : new Map()];
  for (const [key, row] of oldRows) row.classList.toggle("outdated", !newRows.has(key));
  if (!list) return drawing.prepend(oldList);
  const order = [...oldRows.keys()];
  let previous;
  for (const key of newRows.keys()) {
    if (!oldRows.has(key)) order.splice(order.indexOf(previous) + 1, 0, key);
    previous = key;
  }
  return list
    .querySelector("tbody")
    .replaceChildren(...order.map((key) => newRows.get(key) ?? oldRows.get(key)));
}

/** Return whether the user has just used a control outside the rows, and so expects them to change. */
export const isChangeExpected = () => Math.abs(Date.now() - usedAt) < RESULT_MS;

/** Show `draw()` in the element. Unless that is expected, it does not move the rows that are pointed at. */
export function redrawSteadily(element, draw, isExpected) {
  const heldList = () => hold && element.querySelector(`[data-rows="${hold.list}"]`);
  if (isExpected && heldList()) release();
  const oldList = heldList();
  postponed.delete(element);
  if (!oldList) return redraw(element, draw());
  const drawing = h("div", [draw()]);
  keepRows(oldList, drawing);
  postponed.set(element, () => redraw(element, draw()));
  return redraw(element, [...drawing.childNodes]);
}

/** Wait until a press on a row, a link or a button is over. A redraw before that would lose its click. */
export const pressEnded = () => press;

new MutationObserver(onLayoutChange).observe(main, { childList: true, subtree: true });
new ResizeObserver(onLayoutChange).observe(main);
addEventListener("scroll", onScroll);
addEventListener("wheel", () => (aim.key = null), { passive: true });
addEventListener("pointermove", onPointerMove);
addEventListener("pointerdown", onPointerDown, true);
addEventListener("click", onClick, true);
addEventListener("input", onUse, true);
addEventListener("hashchange", () => {
  aim.key = null;
  scrolling.added = 0;
  release();
});
