// The console's entry point: the navigation bar, the footer, and routing by the URL's hash.

import { api, session } from "./api.js";
import { errorNotices, fill, h } from "./dom.js";
import { actorName, dateTime } from "./format.js";
import { signIn } from "./pages/sign-in.js";

/** The modules in pages/. `parent` is the menu entry of a page that has none of its own. */
const PAGES = {
  fleet: { title: "Fleet" },
  device: { title: "Device", parent: "fleet" },
  bulk: { title: "Selected devices", parent: "fleet" },
  conditions: { title: "Conditions" },
  leaks: { title: "Leaks" },
  account: { title: "Gas account", parent: "leaks" },
  period: { title: "Closed period", parent: "leaks" },
  machines: { title: "Machines" },
  shifts: { title: "Shifts and lamps", parent: "machines" },
  builder: { title: "Downlink", isPublic: true },
  inspector: { title: "Inspector", isPublic: true },
  scripts: { title: "Scripts" },
  script: { title: "Script", parent: "scripts" },
  import: { title: "Import" },
  status: { title: "Status" },
  connect: { title: "Connect", parent: "status" },
  tables: { title: "Configuration", parent: "status" },
  changes: { title: "Audit log", parent: "status" },
};
const main = document.querySelector("main");
let pageController = new AbortController();
let shownHash;

function drawNavigation(current) {
  const link = ([name, { title, parent }]) =>
    !parent && h("a", { href: `#/${name}`, "aria-current": name === current && "page" }, title);
  const { caller } = session;
  const until = caller?.expires_at && `Until ${dateTime(caller.expires_at)}`;
  fill(
    document.querySelector(".caller"),
    caller && [
      h("span", { title: until }, `Signed in as ${actorName(caller.name)}`),
      h("button.small", { onclick: session.signOut }, "Sign out"),
    ],
  );
  fill(document.querySelector("nav"), Object.entries(PAGES).map(link), h("a", { href: "docs" }, "API"));
}

/** Show the service's version in the footer. Only a signed-in user may read it. */
async function drawFooter() {
  const status = session.may("read") && (await api("v1/status").catch(() => null));
  fill(document.querySelector("footer"), status && session.caller && `fieldcodec ${status.version}`);
}

function onSessionChange() {
  showPage();
  drawFooter();
}

/** Draw the page that the URL names, and stop the polling of the previous page. */
async function showPage() {
  pageController.abort();
  pageController = new AbortController();
  const { signal } = pageController;
  const url = new URL(location.hash.slice(1), location.origin);
  const [, requested, id = ""] = url.pathname.split("/");
  const name = Object.hasOwn(PAGES, requested) ? requested : "fleet";
  const { title, parent, isPublic } = PAGES[name];
  drawNavigation(parent ?? name);
  document.title = `${title} · fieldcodec`;
  // When the same page is reloaded, its old content stays visible until the new content is ready.
  const isReload = shownHash === location.hash && session.caller;
  if (!isReload) fill(main, h("p.muted", { role: "status" }, "Loading…"));
  shownHash = location.hash;
  let content;
  try {
    const page = session.caller || isPublic ? (await import(`./pages/${name}.js`)).default : signIn;
    content = await page({
      id: decodeURIComponent(id),
      query: Object.fromEntries(url.searchParams),
      signal,
    });
  } catch (error) {
    content = errorNotices(error);
  }
  if (signal.aborted) return;
  const scrollPosition = isReload ? scrollY : 0;
  // The parts of a page load one by one. A minimum height keeps the scroll position until they have.
  main.style.minHeight = isReload ? `${scrollPosition + innerHeight}px` : "";
  fill(main, content);
  document.title = `${main.querySelector("h1")?.textContent ?? title} · fieldcodec`;
  (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
  scrollTo(0, scrollPosition);
}

addEventListener("hashchange", showPage);
addEventListener("session", onSessionChange);
session.resume().then(onSessionChange, onSessionChange);
