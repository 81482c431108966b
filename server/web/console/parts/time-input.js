// The control for a past moment, to the minute and in the browser's time zone.

import { h } from "../dom.js";
import { dateTime } from "../format.js";

export const toMinute = (time) => dateTime(time).slice(0, 16);

/** Build the input. Its `read()` returns null if it is empty, and exactly `time` if it was not changed. */
export function timeInput(time, attributes = {}) {
  const value = time && toMinute(time).replace(" ", "T");
  const input = h("input", { type: "datetime-local", value, ...attributes });
  input.read = () => {
    if (!input.value) return null;
    return input.value === value ? time : new Date(input.value).toISOString();
  };
  return input;
}
