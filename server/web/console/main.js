// The console's entry point. It shows the page that the URL's hash names.

import { readAddress } from "./address.js";
import { api, session } from "./api.js";
import { readCommaAsPoint } from "./decimal-comma.js";
import { emptyState, errorNotices, fill, h, heading } from "./dom.js";
import { checkFreshness } from "./freshness.js";
import { RETRY_MS } from "./live.js";
import { drawMenu, mayOpen, showState } from "./navigation.js";
import { FIRST_PAGE, PAGES } from "./pages.js";
import { signIn } from "./pages/sign-in.js";
import { drawCaller, firstUserNotice } from "./parts/caller.js";
import { mayLeave } from "./unsaved.js";

const main = document.querySelector("main");
/** How far each page was scrolled when it was left, by its URL. */
const scrollPositions = new Map();
let pageController = new AbortController();
let isSessionKnown = false;
let hasImportFailed = false;
/** The URL of the page that is still shown, while the browser goes back to it. */
let returnUrl = null;

const notAllowed = (title) => [
  heading(title),
  emptyState("You cannot use this page", "An administrator can give you the rights that it needs."),
];

/** Return the function that draws a page. */
async function importPage(name) {
  // A browser never retries a module that it failed to load, so only loading the console again helps.
  if (hasImportFailed) await api("healthz").then(() => location.reload());
  try {
    return (await import(`./pages/${name}.js`)).default;
  } catch (cause) {
    hasImportFailed = true;
    throw Object.assign(new Error("This page could not be loaded.", { cause }), { isTemporary: true });
  }
}

async function drawPage(signal) {
  if (!isSessionKnown) await session.resume().catch((error) => error.isTemporary && Promise.reject(error));
  isSessionKnown = true;
  if (signal.aborted) return null;
  const { name: requested, id, query } = readAddress();
  const name = Object.hasOwn(PAGES, requested) ? requested : FIRST_PAGE;
  const page = PAGES[name];
  drawCaller();
  drawMenu(page.parent ?? name);
  showState({ title: page.title });
  document.body.classList.toggle("bare", Boolean(page.isBare && session.caller));
  document.body.classList.toggle("signed-out", !session.caller);
  checkFreshness();
  if (!mayOpen(page)) return session.caller ? notAllowed(page.title) : signIn();
  const content = await (await importPage(name))({ id: decodeURIComponent(id), query, signal });
  return [name === FIRST_PAGE && firstUserNotice(), content];
}

/** Draw the page that the URL names, and stop the polling of the previous page. */
async function showPage(scrollPosition = scrollY) {
  pageController.abort();
  pageController = new AbortController();
  const { signal } = pageController;
  let content;
  try {
    content = await drawPage(signal);
  } catch (error) {
    content = [heading("This page cannot be shown"), errorNotices(error)];
    if (error.isTemporary) {
      content.push(h("p.muted", "It is tried again every few seconds."));
      setTimeout(() => signal.aborted || showPage(scrollPosition), RETRY_MS);
    }
  }
  if (signal.aborted) return;
  // The parts of a page load one by one. A minimum height keeps the scroll position until they have.
  main.style.minHeight = scrollPosition ? `${scrollPosition + innerHeight}px` : "";
  fill(main, content);
  showState({ title: main.querySelector("h1")?.textContent ?? "Console" });
  (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
  scrollTo(0, scrollPosition);
}

function showLoading() {
  fill(main, h("p.muted", { role: "status" }, "Loading…"));
  // Only an entry that Back or Forward returns to has this mark.
  history.replaceState({ ...history.state, wasShown: true }, "");
}

/** Undo a change of the address, which a page cannot prevent. The page itself is not drawn again. */
function stayAt(url) {
  // Back has left the page's entry in the history, so it gets a new one. A link has added an entry instead.
  if (history.state?.wasShown) history.pushState({ wasShown: true }, "", url);
  else {
    returnUrl = url;
    history.back();
  }
}

function onHashChange({ oldURL, newURL }) {
  // An event without `oldURL` asks to draw the same page again. Its old content stays until the new is ready.
  if (!oldURL) return showPage();
  const hasReturned = newURL === returnUrl;
  returnUrl = null;
  if (hasReturned) return null;
  if (!mayLeave()) return stayAt(oldURL);
  scrollPositions.set(oldURL, scrollY);
  const scrollPosition = history.state?.wasShown ? scrollPositions.get(location.href) : 0;
  showLoading();
  return showPage(scrollPosition ?? 0);
}

function start() {
  showLoading();
  showPage(0);
}

history.scrollRestoration = "manual";
addEventListener("hashchange", onHashChange);
addEventListener("session", start);
addEventListener("beforeinput", readCommaAsPoint);
start();
