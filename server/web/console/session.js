// Who is signed in: signing in and out, and keeping that up to date in every tab.

import { pendingRequests, queryString, send, userError } from "./http.js";

// A sign-in is a cookie, which scripts cannot read. A secret is stored under this key in only two cases.
// An older console left it in localStorage. Or the service could not store a sign-in, and the token itself is
// in sessionStorage until its tab is closed.
const TOKEN_KEY = "fieldcodec-token";
/** Asking for the sign-in renews its cookie, and shows a change of the user's scope. */
const CHECK_SESSION_MS = 300_000;
const CHECK_AGAIN_MS = 3000;
const MAX_SIGN_OUT_WAIT_MS = 1000;

const otherTabs = new BroadcastChannel("fieldcodec-session");
let signingOut = null;
const storedSecret = () => localStorage.getItem(TOKEN_KEY) ?? sessionStorage.getItem(TOKEN_KEY);
const notifySessionChange = () => dispatchEvent(new Event("session"));

function forgetSecret() {
  for (const storage of [localStorage, sessionStorage]) storage.removeItem(TOKEN_KEY);
}

/** Return the console's address of a wall view. */
export const wallAddress = ({ view, tag }) => `#/wall/${view}${tag ? `?${queryString({ tag })}` : ""}`;

export const session = {
  caller: null,
  /** The ways to sign in that the service offers, or null if they are not known. */
  methods: null,
  /** Why the last session ended, unless the user signed out. */
  endReason: null,
  /** Whether this browser has a cookie that the service cannot check now. */
  isUnchecked: false,
  /** Why single sign-on has just failed. */
  refusal: null,
  may: (scope) => session.caller?.scopes.includes(scope) ?? false,
  /** Whether an administrator uses a token because nobody has a user yet. */
  needsFirstUser: () =>
    session.may("admin") && !session.caller.signs_in_with && session.methods?.length === 1,
  /** Sign in with `{name, password}`, `{token}` or `{wall}`. `address` is the page to show next. */
  async signIn(credentials, address) {
    try {
      await send("v1/sign-in", { json: credentials });
      forgetSecret();
    } catch (error) {
      if (!credentials.token || error.status !== 503) throw error;
      sessionStorage.setItem(TOKEN_KEY, credentials.token);
    }
    if (address !== undefined) history.replaceState(null, "", address);
    await session.resume();
    if (!session.caller)
      throw userError("This browser has not kept the sign-in. Allow cookies for this site.");
    session.endReason = null;
    otherTabs.postMessage("changed");
    notifySessionChange();
  },
  /** Find out who is signed in. */
  async resume() {
    const read = async (path) => (await request(path)).json();
    const state = storedSecret()
      ? { caller: await read("v1/me") }
      : await read("v1/sign-in").catch(unchecked);
    Object.assign(session, { isUnchecked: false }, state);
    if (session.caller?.wall && ["", "#/"].includes(location.hash))
      history.replaceState(history.state, "", wallAddress(session.caller.wall));
  },
  /** Show the sign-in page, without contacting the service. */
  clear(endReason) {
    forgetSecret();
    Object.assign(session, { caller: null, methods: null, endReason });
    notifySessionChange();
  },
  /** End the sign-in. Throws if the service could not be told, since only it can remove the cookie. */
  async signOut() {
    // A request that arrived after the sign-out would fail, so those under way go first and new ones wait.
    const patience = new Promise((resume) => setTimeout(resume, MAX_SIGN_OUT_WAIT_MS));
    const settled = Promise.race([Promise.allSettled(pendingRequests), patience]);
    signingOut = settled
      .then(() => send("v1/sign-in", { method: "DELETE", secret: storedSecret(), keepalive: true }))
      .catch((error) => error.status === 401 || storedSecret() || Promise.reject(error))
      .finally(() => (signingOut = null));
    await signingOut;
    session.clear(null);
    otherTabs.postMessage("ended");
  },
};

/** During an outage of the store, offer the sign-in page, since a token can still read the status. */
function unchecked(error) {
  if (session.isUnchecked || (error.status === 503 && !session.caller))
    return { isUnchecked: true, methods: ["password", "token"] };
  throw error;
}

/** Draw the console again if another user has signed in, or the user's scope has changed. */
async function checkSession() {
  const describe = () => JSON.stringify([session.caller?.name, session.caller?.scopes, session.isUnchecked]);
  const before = describe();
  await session.resume().catch(() => null);
  if (describe() !== before) notifySessionChange();
}

otherTabs.addEventListener("message", ({ data }) =>
  data === "ended" ? session.clear(null) : checkSession(),
);
setInterval(() => session.caller && checkSession(), CHECK_SESSION_MS);
setInterval(() => session.isUnchecked && checkSession(), CHECK_AGAIN_MS);

/** Send a request with the sign-in, and notice when that has ended or has lost a right. */
export async function request(path, options) {
  if (signingOut)
    await signingOut.then(
      () => Promise.reject(userError("You have signed out.")),
      () => null,
    );
  const { caller } = session;
  const secret = storedSecret();
  try {
    return await send(path, { ...options, secret });
  } catch (error) {
    // A refusal says nothing about a sign-in that began after the request was sent.
    const isCurrent = (caller || secret) && caller === session.caller && secret === storedSecret();
    if (isCurrent) {
      if (error.status === 401) session.clear("Your sign-in has ended. Sign in again.");
      if (error.status === 403 && path !== "v1/me") checkSession();
    }
    throw error;
  }
}
