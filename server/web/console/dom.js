// Building the page. Strings always become text nodes, never markup.

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** `h("a.button", {href}, "text")`. The attributes are optional. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  element.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

export const fill = (element, ...children) => element.replaceChildren(...present(children));

/** Redraws in place, keeping the focus and open details of the elements that have a `data-key`. */
export function refill(element, ...children) {
  const focused = element.contains(document.activeElement) && document.activeElement.dataset.key;
  const opened = [...element.querySelectorAll("details[open] > summary")].map((one) => one.dataset.key);
  fill(element, children);
  for (const one of element.querySelectorAll("[data-key]")) {
    if (one.dataset.key === focused) one.focus({ preventScroll: true });
    if (opened.includes(one.dataset.key)) one.parentElement.open = true;
  }
}

export const heading = (title, ...rest) => h("div.heading", h("h1", title), rest);
export const card = (title, ...body) => h("section.card", title && h("h2", title), body);
export const badge = (text, tone = "plain") => h(`span.badge.${tone}`, text);
export const muted = (...text) => h("span.muted", text);
export const empty = (title, ...advice) => h("div.empty", h("strong", title), h("p", advice));
export const notice = (tone, ...text) =>
  h(`p.notice.${tone}`, { role: tone === "bad" ? "alert" : null }, text);
export const faults = (error) => (error.errors ?? [error.message]).map((text) => notice("bad", text));
export const facts = (pairs) =>
  h(
    "dl",
    pairs.map((pair) => pair && [h("dt", pair[0]), h("dd", pair[1])]),
  );

let fields = 0;
export function field(label, control) {
  const named = control.matches("input, select, textarea")
    ? control
    : control.querySelector("input, select, textarea");
  named.id ||= `field-${++fields}`;
  return h("div.field", h("label", { for: named.id }, label), control);
}

export function select(options, chosen, attributes = {}) {
  const option = ([value, text]) => h("option", { value, selected: String(value) === String(chosen) }, text);
  return h("select", attributes, options.map(option));
}

/** Null if it is empty. */
export function numberIn(input, label) {
  if (input.validity.badInput) throw new Error(`${label} must be a number.`);
  return input.value === "" ? null : input.valueAsNumber;
}

/** A count that is also a filter. */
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

export function table(headings, rows) {
  function row(cells) {
    const drawn = cells instanceof Node ? cells : tableRow(cells);
    [...drawn.children].forEach((cell, index) => headings[index] && (cell.dataset.label = headings[index]));
    return drawn;
  }
  const head = h(
    "thead",
    h(
      "tr",
      headings.map((text) => h("th", { scope: "col" }, text || h("span.unseen", "Actions"))),
    ),
  );
  return h("div.scroll", h("table", head, h("tbody", rows.map(row))));
}

/** A button that is busy while `work` runs, and shows its faults in `report`. */
export function action(label, work, report, { primary = false, key = label } = {}) {
  const button = h(primary ? "button.primary" : "button", { type: "button", "data-key": key }, label);
  button.addEventListener("click", async () => {
    if (button.ariaBusy) return;
    button.ariaBusy = "true";
    fill(report);
    try {
      await work();
    } catch (error) {
      fill(report, faults(error));
    }
    button.ariaBusy = null;
  });
  return button;
}

/** The clipboard's own API is missing on plain HTTP, which plant networks often use. */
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

/** Steps through a list that goes by `after` and `next`, the newest first. */
export function stepper(refresh) {
  const starts = [];
  const step = (label, disabled, move) =>
    h("button", { disabled, "data-key": label, onclick: () => (move(), refresh()) }, label);
  return {
    after: () => starts.at(-1),
    reset: () => (starts.splice(0), refresh()),
    buttons: (next) =>
      (next || starts.length > 0) &&
      h(
        "div.row.end",
        step("Newer", !starts.length, () => starts.pop()),
        step("Older", !next, () => starts.push(next)),
      ),
  };
}
