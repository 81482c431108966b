// The public API. Paths are relative, so that the console also works under a proxy's prefix.

const TOKEN = "fieldcodec-token";
// A sign-in serves every tab. A token itself is kept only by its tab, and only if the store cannot take a sign-in.
const secretHeld = () => localStorage.getItem(TOKEN) ?? sessionStorage.getItem(TOKEN);
const announce = () => dispatchEvent(new Event("session"));

export const session = {
  caller: null,
  /** Why the last sign-in is over, if nobody asked for that. */
  ending: null,
  may: (scope) => session.caller?.scopes.includes(scope) ?? false,
  async begin(token) {
    await api("v1/me", { token });
    await api("v1/sign-in", { method: "POST", token }).then(
      (made) => localStorage.setItem(TOKEN, made.token),
      () => sessionStorage.setItem(TOKEN, token),
    );
    await session.resume();
    announce();
  },
  async resume() {
    session.caller = secretHeld() && (await api("v1/me"));
  },
  forget(ending) {
    for (const storage of [localStorage, sessionStorage]) storage.removeItem(TOKEN);
    Object.assign(session, { caller: null, ending });
    announce();
  },
  async end() {
    const token = secretHeld();
    session.forget(null);
    await api("v1/sign-in", { method: "DELETE", token, keepalive: true }).catch(() => null);
  },
};
addEventListener("storage", ({ key }) => key === TOKEN && session.resume().then(announce, announce));

export const refusal = (...errors) => Object.assign(new Error(errors[0]), { errors });
export const devicePath = (id, rest = "") => `v1/devices/${encodeURIComponent(id)}${rest}`;
export const codecPath = (name, rest = "") => `v1/codecs/${encodeURIComponent(name)}${rest}`;
export const search = (query) =>
  new URLSearchParams(Object.entries(query).filter(([, value]) => value || value === 0));

async function request(path, { query = {}, json, body, method, headers = {}, token, keepalive } = {}) {
  const secret = token ?? secretHeld();
  const parameters = String(search(query));
  let response;
  try {
    response = await fetch(parameters ? `${path}?${parameters}` : path, {
      method: method ?? (json || body ? "POST" : "GET"),
      keepalive,
      body: json ? JSON.stringify(json) : body,
      headers: { ...headers, ...(secret && { Authorization: `Bearer ${secret}` }) },
    });
  } catch {
    throw refusal("The service cannot be reached. What is shown may be out of date.");
  }
  if (response.ok) return response;
  if (response.status === 401 && !token && secret && secret === secretHeld())
    session.forget("Your sign-in has ended. Sign in again.");
  const problem = await response
    .json()
    .catch(() => ({ errors: [`The service answered ${response.status}.`] }));
  throw refusal(...problem.errors);
}

export async function api(path, options) {
  const response = await request(path, options);
  return response.status === 204 ? null : response.json();
}

export async function download(path, query, name) {
  const href = URL.createObjectURL(await (await request(path, { query })).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  URL.revokeObjectURL(href);
}

/** Asks a codec as a batch of one, since a fault in half-typed input is an answer and no failure. */
export async function askCodec(name, verb, item) {
  const { results } = await api(codecPath(name, `/${verb}`), { json: { batch: [item] } });
  if (results[0].errors && !results[0].fields) throw refusal(...results[0].errors);
  return results[0];
}

export function readJson(text, fault = "The context is not valid JSON.") {
  try {
    return JSON.parse(text.trim() || "{}");
  } catch {
    throw refusal(fault);
  }
}
