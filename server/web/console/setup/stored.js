// The outputs, links and network servers that are set up in the console, and the addresses of their pages.

import { api } from "../api.js";
import { notice } from "../dom.js";
import { sentence } from "../format.js";

/** What the service sends in place of a secret, or of the secret part of a URL. */
export const PLACEHOLDER = "********";

export const settingPath = (kind, name) => `v1/settings/${kind}/${encodeURIComponent(name)}`;
export const isEmail = (table) => Boolean(table.smtp_host);

/** Return the address of the page that changes or shows an entry of `v1/settings`. */
export function pageOf(kind, { name, source, table }) {
  const query = new URLSearchParams({ name });
  return source === "store" && isEmail(table) ? `#/email?${query}` : `#/setting/${kind}?${query}`;
}

/** Try a table without saving it, and return a notice with the result. A `form` gets its fields' errors. */
export async function testTable(kind, table, form) {
  const { ok, message, errors } = await api(`${settingPath(kind, table.name)}/test`, { json: table });
  for (const text of errors) form?.showError(text);
  // A failure may start with an e-mail address, which keeps its spelling.
  return notice(ok ? "good" : "bad", ok ? sentence(message) : `The test failed: ${message}`);
}

export const turnedOffNotice = () =>
  notice(
    "info",
    "Set-up in the console is turned off by stored_settings = false in the configuration file. " +
      "The console can still write a table for you to paste into that file.",
  );
