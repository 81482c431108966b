// The menu, and the title of the browser's tab.

import { session } from "./api.js";
import { fill, h } from "./dom.js";
import { GROUPS, PAGES } from "./pages.js";

const menu = document.querySelector("nav");
const menuButton = document.querySelector(".menu-button");
const shown = { entry: null, title: null, alarms: 0, isOutdated: false };

export const mayOpen = ({ scope = "read" }) => scope === null || session.may(scope);

function alarmCount() {
  const explanation = h("span.visually-hidden", " waiting");
  return shown.alarms > 0 && h("span.count", shown.alarms.toLocaleString("en"), explanation);
}

function group([key, label]) {
  const link = ([name, { title }]) =>
    h(
      "a",
      { href: `#/${name}`, "aria-current": name === shown.entry && "page" },
      title,
      name === "conditions" && h("span.alarm-count"),
    );
  const links = Object.entries(PAGES)
    .filter(([, page]) => page.group === key && mayOpen(page))
    .map(link);
  if (key === "developer") links.push(h("a", { href: "docs" }, "API"));
  return links.length > 0 && h("div", { role: "group", "aria-label": label }, h("span", label), links);
}

function drawState() {
  for (const holder of document.querySelectorAll(".alarm-count")) fill(holder, alarmCount());
  const prefix = `${shown.alarms ? `(${shown.alarms}) ` : ""}${shown.isOutdated ? "Out of date · " : ""}`;
  document.title = `${prefix}${shown.title} · fieldcodec`;
}

function openMenu(isOpen) {
  menuButton.ariaExpanded = String(isOpen);
  menu.classList.toggle("open", isOpen);
}

/** Draw the menu, and mark the entry of the current page. */
export function drawMenu(entry) {
  shown.entry = entry;
  fill(menu, Object.entries(GROUPS).map(group));
  openMenu(false);
  drawState();
}

/** Change the page's `title`, the number of unacknowledged `alarms`, or `isOutdated`. */
export function showState(changes) {
  if (Object.entries(changes).every(([key, value]) => shown[key] === value)) return;
  Object.assign(shown, changes);
  drawState();
}

menuButton.addEventListener("click", () => openMenu(menuButton.ariaExpanded !== "true"));
menu.addEventListener("click", ({ target }) => target.closest("a") && openMenu(false));
