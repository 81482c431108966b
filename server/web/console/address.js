// The address of the current page, which is in the URL's hash: `#/page/id?query`.

import { queryString } from "./api.js";

/** Return the page's name, the ID after it, and the parameters. */
export function readAddress() {
  const [, path, parameters] = location.hash.match(/^#?([^?]*)\??(.*)/);
  const [, name = "", id = ""] = path.split("/");
  return { name, id, query: Object.fromEntries(new URLSearchParams(parameters)) };
}

/** Change parameters of the address, so that Back and a reload restore them. Empty ones are removed. */
export function updateQuery(changes) {
  const parameters = String(queryString({ ...readAddress().query, ...changes }));
  const path = location.hash.split("?")[0] || "#/";
  history.replaceState(history.state, "", parameters ? `${path}?${parameters}` : path);
}
