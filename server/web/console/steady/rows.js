// The rows of live lists. A list has `data-rows` with its name, and each row has `data-row` with a key that
// is unique on the page.

export const rowsIn = (element) => [...element.querySelectorAll("[data-row]")];
export const pageTop = (element) => element.getBoundingClientRect().top + scrollY;
/** Return the key of the row in which an event has happened, if any. */
export const keyOf = ({ target }) => target.closest?.("[data-row]")?.dataset.row;

/** Give the new drawing of a list the rows and the order of the old one. Its new rows keep their places. */
export function keepRows(oldList, drawing) {
  const byKey = (element) => new Map(rowsIn(element).map((row) => [row.dataset.row, row]));
  const list = drawing.querySelector(`[data-rows="${oldList.dataset.rows}"]`);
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
