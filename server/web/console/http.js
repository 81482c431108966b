// Sending a request to the service, and turning a failure into an error for the user.
// Paths are relative, so that the console also works under a reverse proxy's path prefix.

/** A read is given up if its reply has not begun by then. On a dead connection, polling would wait for good. */
const MAX_READ_WAIT_MS = 60_000;

/** The requests that have no reply yet. */
export const pendingRequests = new Set();

/** Return an error whose messages are meant for the user. */
export const userError = (...errors) => Object.assign(new Error(errors[0]), { errors });
/** Build URL parameters, leaving out empty values. */
export const queryString = (query) =>
  new URLSearchParams(Object.entries(query).filter(([, value]) => value || value === 0));

/**
 * Send a request and return the response. Throws a `userError` with the `status` unless that is 2xx.
 * The error's `isTemporary` says that the same request may succeed later. `secret` is sent in place of the cookie.
 */
export async function send(path, { query = {}, json, body, method, headers = {}, secret, keepalive } = {}) {
  const parameters = String(queryString(query));
  method ??= json || body ? "POST" : "GET";
  const patience = new AbortController();
  const timer = method === "GET" && setTimeout(() => patience.abort(), MAX_READ_WAIT_MS);
  const sent = fetch(parameters ? `${path}?${parameters}` : path, {
    method,
    signal: patience.signal,
    keepalive,
    body: json ? JSON.stringify(json) : body,
    // A page of another site cannot add X-Requested-With, so it shows the service that the request is ours.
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
