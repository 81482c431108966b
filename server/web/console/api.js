// The client of the public API. Pages import all that they need for it from here.

import { userError } from "./http.js";
import { request } from "./session.js";

export { queryString, userError } from "./http.js";
export { session, wallAddress } from "./session.js";

export const devicePath = (id, rest = "") => `v1/devices/${encodeURIComponent(id)}${rest}`;
export const codecPath = (name, rest = "") => `v1/codecs/${encodeURIComponent(name)}${rest}`;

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
