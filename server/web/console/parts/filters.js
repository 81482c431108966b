// Filters that a page keeps in its URL.

import { queryString } from "../api.js";
import { h } from "../dom.js";

/**
 * Return `control`, which binds an element to a key of `params`, and `input`, which creates a bound input.
 */
export function urlFilters(page, params, onChange) {
  function control(key, element) {
    element.addEventListener("change", () => {
      params[key] = element.value.trim();
      history.replaceState(history.state, "", `#/${page}?${queryString(params)}`);
      onChange();
    });
    return element;
  }
  return {
    control,
    input: (key, attributes) => control(key, h("input", { value: params[key], ...attributes })),
  };
}
