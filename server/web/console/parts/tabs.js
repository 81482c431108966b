// Tabs. The open one is kept in the URL, and only it loads and polls.

import { readAddress, updateQuery } from "../address.js";
import { fill, h } from "../dom.js";
import { live } from "../live.js";
import { mayLeave } from "../unsaved.js";

/**
 * Build tabs from `{key: {label, draw}}`. Falsy entries are skipped.
 * `draw(signal)` returns the content, or a promise of it. Its signal aborts when the tab is left.
 * The result's `open(key)` switches to a tab.
 */
export function tabs(signal, definitions) {
  const keys = Object.keys(definitions).filter((key) => definitions[key]);
  const panel = h("div", { role: "tabpanel", id: "tab-panel" });
  const buttons = keys.map((key) =>
    h(
      "button",
      { role: "tab", id: `tab-${key}`, "aria-controls": panel.id, onclick: () => open(key) },
      definitions[key].label,
    ),
  );
  let controller;
  signal.addEventListener("abort", () => controller.abort());

  function show(key) {
    controller?.abort();
    controller = new AbortController();
    if (signal.aborted) controller.abort();
    const tabSignal = controller.signal;
    for (const [index, button] of buttons.entries()) {
      button.ariaSelected = String(keys[index] === key);
      button.tabIndex = keys[index] === key ? 0 : -1;
    }
    panel.setAttribute("aria-labelledby", `tab-${key}`);
    const load = () => definitions[key].draw(tabSignal);
    fill(
      panel,
      live(tabSignal, 0, load, (content) => content),
    );
  }

  function open(key) {
    if (!mayLeave(panel)) return;
    updateQuery({ tab: key === keys[0] ? null : key });
    show(key);
  }

  function onkeydown(event) {
    const current = buttons.indexOf(event.target);
    const index = { ArrowLeft: current - 1, ArrowRight: current + 1, Home: 0, End: -1 }[event.key];
    if (index === undefined || event.altKey) return;
    event.preventDefault();
    const button = buttons.at(index % buttons.length);
    button.focus();
    button.click();
  }

  const requested = readAddress().query.tab;
  show(keys.includes(requested) ? requested : keys[0]);
  return Object.assign(h("div.stack", h("div", { role: "tablist", onkeydown }, buttons), panel), { open });
}
