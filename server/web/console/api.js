// The client of the public API, and the user's session.
// Paths are relative, so that the console also works under a reverse proxy's path prefix.

// A sign-in is a cookie, which scripts cannot read. A secret is stored under this key in only two cases.
// An older console left it in localStorage. Or the service could not store a sign-in, and the token itself is
// in sessionStorage until its tab is closed.
const TOKEN_KEY = "fieldcodec-token";
/** Asking for the sign-in renews its cookie, and shows a change of the user's scope. */
const CHECK_SESSION_MS = 300_000;
const CHECK_AGAIN_MS = 3000;
const MAX_SIGN_OUT_WAIT_MS = 1000;
/** A read is given up if its reply has not begun by then. On a dead connection, polling would wait for good. */
const MAX_READ_WAIT_MS = 60_000;

const otherTabs = new BroadcastChannel("fieldcodec-session");
const pendingRequests = new Set();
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
      await api("v1/sign-in", { json: credentials, isAnonymous: true });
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
    const state = storedSecret() ? { caller: await api("v1/me") } : await api("v1/sign-in").catch(unchecked);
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
      .then(() => send("v1/sign-in", { method: "DELETE", keepalive: true }))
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

/** Return an error whose messages are meant for the user. */
export const userError = (...errors) => Object.assign(new Error(errors[0]), { errors });
export const devicePath = (id, rest = "") => `v1/devices/${encodeURIComponent(id)}${rest}`;
export const codecPath = (name, rest = "") => `v1/codecs/${encodeURIComponent(name)}${rest}`;
/** Build URL parameters, leaving out empty values. */
export const queryString = (query) =>
  new URLSearchParams(Object.entries(query).filter(([, value]) => value || value === 0));

/**
 * Send a request and return the response. Throws a `userError` with the `status` unless that is 2xx.
 * The error's `isTemporary` says that the same request may succeed later.
 */
async function send(path, { query = {}, json, body, method, headers = {}, isAnonymous, keepalive } = {}) {
  const secret = !isAnonymous && storedSecret();
  const parameters = String(queryString(query));
  method ??= json || body ? "POST" : "GET";
  const patience = new AbortController();
  const timer = method === "GET" && setTimeout(() => patience.abort(), MAX_READ_WAIT_MS);
  const sent = fetch(parameters ? `${path}?${parameters}` : path, {
    method,
    signal: patience.signal,
    keepalive,
    body: json ? JSON.stringify(json) : body,
    // A page of another site cannot add X-Requested-With, so the service trusts the cookie only with it.
    headers: {
      ...headers,
      "X-Requested-With": "console",
      ...(secret && { Authorization: `Bearer ${secret}` }),
    },
  });
  pendingRequests.add(sent);
  const response = await sent.catch(() => null);
  pendingRequests.delete(sent);
  clearTimeout(timer);
  if (!response) throw Object.assign(userError("The service cannot be reached."), { isTemporary: true });
  if (response.ok) return response;
  const { status } = response;
  const problem = await response
    .json()
    .catch(() => ({ errors: [`The service answered with status ${status}.`] }));
  throw Object.assign(userError(...problem.errors), { status, isTemporary: status >= 500 || status === 429 });
}

/** Like `send`, but also notice when the sign-in has ended or has lost a right. */
async function request(path, options) {
  if (signingOut)
    await signingOut.then(
      () => Promise.reject(userError("You have signed out.")),
      () => null,
    );
  const { caller } = session;
  const secret = storedSecret();
  try {
    return await send(path, options);
  } catch (error) {
    // A refusal says nothing about a sign-in that began after the request was sent.
    const isCurrent = (caller || secret) && caller === session.caller && secret === storedSecret();
    if (isCurrent && !options?.isAnonymous) {
      if (error.status === 401) session.clear("Your sign-in has ended. Sign in again.");
      if (error.status === 403 && path !== "v1/me") checkSession();
    }
    throw error;
  }
}

/** Send a request and return the JSON of the reply, or null if it has no body. */
export async function api(path, options) {
  const response = await request(path, options);
  return response.status === 204 ? null : response.json();
}

/** Fetch a file, and save it under `name`. */
export async function download(path, query, name) {
  const href = URL.createObjectURL(await (await request(path, { query })).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  URL.revokeObjectURL(href);
}

/**
 * Call a codec's `decode`, `encode` or `explain`. The item is sent as a batch of one, so that an error in
 * half-typed input comes back with status 200 and the browser does not log a failed request.
 */
export async function callCodec(name, verb, item) {
  const { results } = await api(codecPath(name, `/${verb}`), { json: { batch: [item] } });
  if (results[0].errors && !results[0].fields) throw userError(...results[0].errors);
  return results[0];
}

/** Parse JSON that the user typed. Empty text gives an empty object. */
export function parseJson(text, errorMessage = "The context is not valid JSON.") {
  try {
    return JSON.parse(text.trim() || "{}");
  } catch {
    throw userError(errorMessage);
  }
}
