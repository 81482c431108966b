// The control for a past moment, to the minute and in the browser's time zone.

import { userError } from "../api.js";
import { field, h } from "../dom.js";
import { dateTime } from "../format.js";

export const TIME_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;
export const toMinute = (time) => dateTime(time).slice(0, 16);

/** Build the input. Its `read()` returns null if it is empty, and exactly `time` if it was not changed. */
export function timeInput(time, attributes = {}) {
  const value = time && toMinute(time).replace(" ", "T");
  const input = h("input", { type: "datetime-local", value, ...attributes });
  input.read = () => {
    if (!input.value) return null;
    if (input.value === value) return time;
    const entered = new Date(input.value);
    const text = input.value.replace("T", " ");
    if (toMinute(entered) !== text)
      throw userError(`time: there is no ${text} in ${TIME_ZONE}, because the clocks were put forward`);
    return entered.toISOString();
  };
  return input;
}

/** Put a label above the input, and the name of its time zone below. */
export function timeField(label, input, hint) {
  const element = field(label, input);
  element.append(h("small", `Time zone: ${TIME_ZONE}. `, hint));
  return element;
}
