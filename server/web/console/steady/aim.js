// Knows which row the user has aimed at, so that a press on another row can be refused.

import { keyOf, pageTop, rowsIn } from "./rows.js";

/** A finger that lands this soon after rows have moved was aimed at what was there before. */
const REACTION_MS = 800;
/** A hand that takes hold of the mouse moves it this far, without aiming anew. */
const TREMOR_PX = 5;

const main = document.querySelector("main");

/** A mouse aims at the row that was under it when it last moved. */
export class MouseAim {
  #point = {};
  /** The key of that row, if there was one. */
  key = null;

  /** Follow a `pointermove` event. Return whether the user has aimed anew. */
  follow(event) {
    const distance = Math.hypot(event.x - this.#point.x, event.y - this.#point.y);
    if (event.pointerType === "touch" || distance <= TREMOR_PX) return false;
    this.#point = { x: event.x, y: event.y };
    this.key = keyOf(event);
    return true;
  }

  /** Return whether a `pointerdown` event on a row was meant for another row. */
  misses(event) {
    return Boolean(this.key) && this.key !== keyOf(event);
  }
}

/** A finger cannot be followed before it lands. It aims at any row that was at that place a moment ago. */
export class FingerAim {
  /** Where the rows are on the page. */
  #places = [];
  /** Where rows were on the screen, each until its `time`. */
  #earlierPlaces = [];

  get hasRows() {
    return this.#places.length > 0;
  }

  /** Note where the rows are after a change of the layout. Before it, the page was scrolled to `oldScrollY`. */
  recordPlaces(oldScrollY) {
    const time = Date.now();
    this.#earlierPlaces = [
      ...this.#recentPlaces(),
      ...this.#places.map((place) => ({ ...place, top: place.top - oldScrollY, time })),
    ];
    this.#places = rowsIn(main).map((row) => ({
      key: row.dataset.row,
      top: pageTop(row),
      height: row.offsetHeight,
    }));
  }

  forgetEarlierPlaces() {
    this.#earlierPlaces = [];
  }

  /** Return whether a `pointerdown` event on a row may have been meant for another row. */
  misses(event) {
    const isUnderFinger = ({ top, height }) => top < event.y && event.y < top + height;
    return this.#recentPlaces().some((place) => isUnderFinger(place) && place.key !== keyOf(event));
  }

  #recentPlaces() {
    return this.#earlierPlaces.filter(({ time }) => Date.now() - time < REACTION_MS);
  }
}
