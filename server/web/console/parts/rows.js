// Rows of a form that can be added and removed.

import { h } from "../dom.js";

/** Build the list. `form(item)` returns a row's `controls` and `read()`, and `blank()` returns a new item. */
export function editableRows(items, form, noun, blank) {
  const rows = new Map();
  const list = h("div.stack");
  function add(item) {
    const { controls, read } = form(item);
    function remove() {
      rows.delete(row);
      row.remove();
      list.dispatchEvent(new Event("input", { bubbles: true }));
    }
    const row = h(
      "div.row.bottom.editable-row",
      controls,
      h("button", { type: "button", onclick: remove }, `Remove ${noun}`),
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
