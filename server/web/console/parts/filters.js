// Filters that a page keeps in its address.

import { search } from "../api.js";
import { h } from "../dom.js";

/** `control` ties an element to a key of `asked`, and `input` makes one that is tied. */
export function addressFilters(page, asked, onChange) {
  function control(key, element) {
    element.addEventListener("change", () => {
      asked[key] = element.value.trim();
      history.replaceState(null, "", `#/${page}?${search(asked)}`);
      onChange();
    });
    return element;
  }
  return {
    control,
    input: (key, attributes) => control(key, h("input", { value: asked[key], ...attributes })),
  };
}
