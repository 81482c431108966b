// The client of the public API, and the user's session.
// Paths are relative, so that the console also works under a reverse proxy's path prefix.

const TOKEN_KEY = "fieldcodec-token";
// The secret of a sign-in is in localStorage, which all tabs share. If the service cannot create a sign-in,
// the API token itself is used. It goes to sessionStorage, so it is gone when its tab is closed.
const storedSecret = () => localStorage.getItem(TOKEN_KEY) ?? sessionStorage.getItem(TOKEN_KEY);
const notifySessionChange = () => dispatchEvent(new Event("session"));

export const session = {
  caller: null,
  /** Why the last session ended, unless the user signed out. */
  endReason: null,
  may: (scope) => session.caller?.scopes.includes(scope) ?? false,
  /** Check the token, and exchange it for a temporary sign-in secret. */
  async signIn(token) {
    await api("v1/me", { token });
    await api("v1/sign-in", { method: "POST", token }).then(
      (created) => localStorage.setItem(TOKEN_KEY, created.token),
      () => sessionStorage.setItem(TOKEN_KEY, token),
    );
    await session.resume();
    notifySessionChange();
  },
  /** Load the caller's name and scopes, if a secret is stored. */
  async resume() {
    session.caller = storedSecret() && (await api("v1/me"));
  },
  /** Remove the stored secret, without contacting the service. */
  clear(endReason) {
    for (const storage of [localStorage, sessionStorage]) storage.removeItem(TOKEN_KEY);
    Object.assign(session, { caller: null, endReason });
    notifySessionChange();
  },
  async signOut() {
    const token = storedSecret();
    session.clear(null);
    await api("v1/sign-in", { method: "DELETE", token, keepalive: true }).catch(() => null);
  },
};

// Follow a sign-in or sign-out in another tab.
addEventListener(
  "storage",
  ({ key }) => key === TOKEN_KEY && session.resume().then(notifySessionChange, notifySessionChange),
);

/** Return an error whose messages are meant for the user. */
export const userError = (...errors) => Object.assign(new Error(errors[0]), { errors });
export const devicePath = (id, rest = "") => `v1/devices/${encodeURIComponent(id)}${rest}`;
export const codecPath = (name, rest = "") => `v1/codecs/${encodeURIComponent(name)}${rest}`;
/** Build URL parameters, leaving out empty values. */
export const queryString = (query) =>
  new URLSearchParams(Object.entries(query).filter(([, value]) => value || value === 0));

/**
 * Send a request and return the response. Throws a `userError` unless the status is 2xx.
 * The error's `isTemporary` says that the same request may succeed later.
 */
async function request(path, { query = {}, json, body, method, headers = {}, token, keepalive } = {}) {
  const secret = token ?? storedSecret();
  const parameters = String(queryString(query));
  let response;
  try {
    response = await fetch(parameters ? `${path}?${parameters}` : path, {
      method: method ?? (json || body ? "POST" : "GET"),
      keepalive,
      body: json ? JSON.stringify(json) : body,
      headers: { ...headers, ...(secret && { Authorization: `Bearer ${secret}` }) },
    });
  } catch {
    throw Object.assign(userError("The service cannot be reached."), { isTemporary: true });
  }
  if (response.ok) return response;
  if (response.status === 401 && !token && secret && secret === storedSecret())
    session.clear("Your sign-in has ended. Sign in again.");
  const problem = await response
    .json()
    .catch(() => ({ errors: [`The service answered with status ${response.status}.`] }));
  const isTemporary = response.status >= 500 || response.status === 429;
  throw Object.assign(userError(...problem.errors), { isTemporary });
}

/** Send a request and return the JSON of the reply, or null if it has no body. */
export async function api(path, options) {
  const response = await request(path, options);
  return response.status === 204 ? null : response.json();
}

/** Fetch a file with the user's token, and save it under `name`. */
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
