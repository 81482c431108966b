// Helpers that build DOM elements. Strings always become text nodes, never markup.

const withoutEmpty = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/**
 * Create an element, as in `h("a.button", {href}, "text")`. The attributes are optional.
 * Children may be nested in arrays. Falsy children except 0 are skipped, so `condition && child` works.
 */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  element.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...withoutEmpty(children));
  return element;
}

/** Replace the element's children. */
export const fill = (element, ...children) => element.replaceChildren(...withoutEmpty(children));

/** Replace the children, but keep the focus and the open `details` of those that have a `data-key`. */
export function redraw(element, ...children) {
  const focusedKey = element.contains(document.activeElement) && document.activeElement.dataset.key;
  const openKeys = [...element.querySelectorAll("details[open] > summary")].map(
    (summary) => summary.dataset.key,
  );
  fill(element, children);
  for (const candidate of element.querySelectorAll("[data-key]")) {
    if (candidate.dataset.key === focusedKey) candidate.focus({ preventScroll: true });
    if (openKeys.includes(candidate.dataset.key)) candidate.parentElement.open = true;
  }
}

export const heading = (title, ...rest) => h("div.heading", h("h1", title), rest);
export const card = (title, ...body) => h("section.card", title && h("h2", title), body);
export const badge = (text, tone = "plain") => h(`span.badge.${tone}`, text);
export const muted = (...text) => h("span.muted", text);
export const emptyState = (title, ...advice) => h("div.empty", h("strong", title), h("p", advice));
export const notice = (tone, ...text) =>
  h(`p.notice.${tone}`, { role: tone === "bad" ? "alert" : null }, text);
export const errorNotices = (error) => (error.errors ?? [error.message]).map((text) => notice("bad", text));
/** Build a `dl` from [label, value] pairs. Falsy pairs are skipped. */
export const definitionList = (pairs) =>
  h(
    "dl",
    pairs.map((pair) => pair && [h("dt", pair[0]), h("dd", pair[1])]),
  );

let fieldCount = 0;
/** Put a label above a form control. */
export function field(label, control) {
  const input = control.matches("input, select, textarea")
    ? control
    : control.querySelector("input, select, textarea");
  input.id ||= `field-${++fieldCount}`;
  return h("div.field", h("label", { for: input.id }, label), control);
}

/** Build a `select` from [value, text] pairs. */
export function select(options, chosen, attributes = {}) {
  const option = ([value, text]) => h("option", { value, selected: String(value) === String(chosen) }, text);
  return h("select", attributes, options.map(option));
}

/** Return the number in an input, or null if it is empty. Throws if it holds anything else. */
export function readNumber(input, label) {
  if (input.validity.badInput) throw new Error(`${label} must be a number.`);
  return input.value === "" ? null : input.valueAsNumber;
}

/** Build a toggle button that shows a count and acts as a filter. */
export function tile(label, count, tone, isPressed, onclick) {
  const state = { "aria-pressed": String(isPressed), "data-tone": count > 0 && tone, "data-key": label };
  return h("button.tile", { ...state, onclick }, h("b", count.toLocaleString("en")), label);
}

export const tableRow = (cells, attributes = {}) =>
  h(
    "tr",
    attributes,
    cells.map((cell) => h("td", [cell])),
  );

/** Build a table. Each row is an array of cells, or a finished `tableRow`. */
export function table(headings, rows) {
  function row(cells) {
    const element = cells instanceof Node ? cells : tableRow(cells);
    // On narrow screens, the style sheet shows each cell's label in place of the table's header.
    for (const [index, cell] of [...element.children].entries()) {
      if (headings[index]) cell.dataset.label = headings[index];
    }
    return element;
  }
  const head = h(
    "thead",
    h(
      "tr",
      headings.map((text) => h("th", { scope: "col" }, text || h("span.visually-hidden", "Actions"))),
    ),
  );
  return h("div.scroll", h("table", head, h("tbody", rows.map(row))));
}

/** Run `work`, unless the button is still busy. `disabled` is not used, because it would drop the focus. */
export async function whileBusy(button, work) {
  if (button.ariaBusy) return;
  button.ariaBusy = button.ariaDisabled = "true";
  try {
    await work();
  } finally {
    button.ariaBusy = button.ariaDisabled = null;
  }
}

/** Build a button that is busy while `work` runs, and shows any error in the element `feedback`. */
export function actionButton(label, work, feedback, { primary = false, key = label } = {}) {
  const button = h(primary ? "button.primary" : "button", { type: "button", "data-key": key }, label);
  async function act() {
    fill(feedback);
    try {
      await work();
    } catch (error) {
      fill(feedback, errorNotices(error));
    }
  }
  button.addEventListener("click", () => whileBusy(button, act));
  return button;
}

/**
 * Show text with a Copy button. It uses `execCommand`, because the Clipboard API is not available over plain
 * HTTP, which plant networks often use.
 */
export function copyable(label, text) {
  const code = h("code", text);
  const button = h("button.small", { type: "button", "aria-label": `Copy ${label}` }, "Copy");
  button.addEventListener("click", () => {
    getSelection().selectAllChildren(code);
    button.textContent = document.execCommand("copy") ? "Copied" : "Press Ctrl-C";
    setTimeout(() => (button.textContent = "Copy"), 1500);
  });
  return h("div.copyable", muted(label), code, button);
}

/** Build the Previous and Next buttons of a list that is paged by offset. */
export function pager(offset, size, total, go) {
  const step = (label, to, disabled) =>
    h("button", { disabled, "data-key": label, onclick: () => go(to) }, label);
  const shown = `${offset + 1}–${Math.min(offset + size, total)} of ${total.toLocaleString("en")}`;
  const steps = [
    step("Previous", Math.max(offset - size, 0), !offset),
    step("Next", offset + size, offset + size >= total),
  ];
  return total > 0 && h("div.row.end", muted(shown), total > size && steps);
}

/**
 * Keep the position in a list that is paged with the API's `after` and `next` cursors.
 * `cursors` has one for each page that was turned, and is changed in place.
 */
export function cursorPager(refresh, [back, forward] = ["Newer", "Older"], cursors = []) {
  function step(label, disabled, move) {
    function onclick() {
      move();
      refresh();
    }
    return h("button", { disabled, "data-key": label, onclick }, label);
  }
  return {
    after: () => cursors.at(-1),
    reset() {
      cursors.length = 0;
      refresh();
    },
    buttons: (next) =>
      (next || cursors.length > 0) &&
      h(
        "div.row.end",
        step(back, !cursors.length, () => cursors.pop()),
        step(forward, !next, () => cursors.push(next)),
      ),
  };
}
