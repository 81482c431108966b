// The navigation, and the page that the address names.

import { api, session } from "./api.js";
import { faults, fill, h } from "./dom.js";
import { actor, moment } from "./format.js";
import { signIn } from "./pages/sign-in.js";

const PAGES = {
  fleet: { title: "Fleet" },
  device: { title: "Device", under: "fleet" },
  bulk: { title: "Selected devices", under: "fleet" },
  conditions: { title: "Conditions" },
  leaks: { title: "Leaks" },
  account: { title: "Gas account", under: "leaks" },
  machines: { title: "Machines" },
  shifts: { title: "Shifts and lamps", under: "machines" },
  builder: { title: "Downlink", isOpen: true },
  inspector: { title: "Inspector", isOpen: true },
  scripts: { title: "Scripts" },
  script: { title: "Script", under: "scripts" },
  import: { title: "Import" },
  status: { title: "Status" },
  connect: { title: "Connect", under: "status" },
  tables: { title: "Configuration", under: "status" },
  changes: { title: "Changes", under: "status" },
};
const main = document.querySelector("main");
let leaving = new AbortController();
let shownAt;

function drawNavigation(current) {
  const link = ([name, { title, under }]) =>
    !under && h("a", { href: `#/${name}`, "aria-current": name === current && "page" }, title);
  const { caller } = session;
  const until = caller?.expires_at && `Until ${moment(caller.expires_at)}`;
  fill(
    document.querySelector(".caller"),
    caller && [
      h("span", { title: until }, `Signed in as ${actor(caller.name)}`),
      h("button.small", { onclick: session.end }, "Sign out"),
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
  show();
  drawFooter();
}

async function show() {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  const address = new URL(location.hash.slice(1), location.origin);
  const [, named, id = ""] = address.pathname.split("/");
  const name = Object.hasOwn(PAGES, named) ? named : "fleet";
  const { title, under, isOpen } = PAGES[name];
  drawNavigation(under ?? name);
  document.title = `${title} · fieldcodec`;
  // A page that is only drawn again stays up meanwhile.
  const isAgain = shownAt === location.hash && session.caller;
  if (!isAgain) fill(main, h("p.muted", { role: "status" }, "Loading…"));
  shownAt = location.hash;
  let content;
  try {
    const page = session.caller || isOpen ? (await import(`./pages/${name}.js`)).default : signIn;
    content = await page({
      id: decodeURIComponent(id),
      query: Object.fromEntries(address.searchParams),
      signal,
    });
  } catch (error) {
    content = faults(error);
  }
  if (signal.aborted) return;
  const place = isAgain ? scrollY : 0;
  // Its parts fill in one by one, and must not pull the place away meanwhile.
  main.style.minHeight = isAgain ? `${place + innerHeight}px` : "";
  fill(main, content);
  document.title = `${main.querySelector("h1")?.textContent ?? title} · fieldcodec`;
  (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
  scrollTo(0, place);
}

addEventListener("hashchange", show);
addEventListener("session", onSessionChange);
session.resume().then(onSessionChange, onSessionChange);
