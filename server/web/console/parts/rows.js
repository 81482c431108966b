// Rows of a form that can be added and removed.

import { h } from "../dom.js";

/** `form` gives a row's `controls` and how to `read` them. */
export function rowsOf(items, form, noun, blank) {
  const rows = new Map();
  const list = h("div.stack");
  function add(item) {
    const { controls, read } = form(item);
    const row = h(
      "div.row.bottom",
      controls,
      h("button", { type: "button", onclick: () => (rows.delete(row), row.remove()) }, `Remove ${noun}`),
    );
    rows.set(row, read);
    list.append(row);
    return row;
  }
  items.forEach(add);
  const more = h(
    "div.row",
    h(
      "button",
      { type: "button", onclick: () => add(blank()).querySelector("input, select").focus() },
      `Add ${noun}`,
    ),
  );
  return { element: h("div.stack", list, more), read: () => [...rows.values()].map((read) => read()) };
}
