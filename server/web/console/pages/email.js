// Setting up e-mail about alarms: a notify output with a mail server of its own.

import { api, userError } from "../api.js";
import { card, fill, h, heading, notice } from "../dom.js";
import { tableFields } from "../setup/controls.js";
import { editor, loadEntry, turnedOffPage } from "../setup/editor.js";
import { consoleUrl, isLocalUrl } from "../setup/own-address.js";
import { moreSettings, tagWords } from "../setup/table-forms.js";

const REQUIRED_KEYS = ["name", "smtp_host", "sender", "recipients"];
const SERVER_KEYS = ["smtp_host", "smtp_encryption", "smtp_port", "smtp_username", "smtp_password"];
const MESSAGE_KEYS = ["sender", "recipients", "console_url", "name"];
const ALARM_KEYS = ["severity", "after_s", "tags"];

function unusedName(entries) {
  let name = "E-mail";
  for (let number = 2; entries.some((entry) => entry.name === name); number++) name = `E-mail ${number}`;
  return name;
}

/** A further output, such as one for escalation, usually has the first one's server. */
function newTable(outputs) {
  const known = outputs.find(({ source, table }) => source === "store" && table.smtp_host)?.table ?? {};
  const copied = ["smtp_host", "smtp_encryption", "smtp_port", "smtp_username", "sender", "console_url"];
  return {
    name: unusedName(outputs),
    kind: "notify",
    console_url: consoleUrl(),
    ...Object.fromEntries(Object.entries(known).filter(([key]) => copied.includes(key))),
  };
}

function cautions(table) {
  return [
    table.smtp_password &&
      table.smtp_encryption === "none" &&
      notice("warn", "Without encryption, the password can be read on the network."),
    isLocalUrl(table.console_url) &&
      notice(
        "info",
        "The address of this console works only on this computer. For links that work on a phone, enter the address that other computers use.",
      ),
  ];
}

export default async function email({ query }) {
  const [{ all, entry }, schemas, tags] = await Promise.all([
    loadEntry("outputs", query.name),
    api("v1/tables"),
    tagWords(),
  ]);
  if (!all.enabled) return turnedOffPage("E-mail", "outputs");
  const value = entry?.table ?? newTable(all.outputs);
  const fields = tableFields({
    schema: { ...schemas.outputs.notify, required: REQUIRED_KEYS },
    value,
    omit: ["kind", "types", entry && "name", !value.urls && "urls"],
    words: { tags },
  });
  // Without any of these keys, the service would take the table for a chat output, and ask for its URLs.
  function read() {
    const table = fields.read();
    const missing = REQUIRED_KEYS.filter((key) => !table[key]);
    if (missing.length) throw userError(...missing.map((key) => `${key}: is required`));
    return table;
  }
  const placed = [...SERVER_KEYS, ...MESSAGE_KEYS, ...ALARM_KEYS];
  const grid = (keys) => h("div.settings", fields.rows(keys));
  const advice = h("div");
  const advise = () =>
    fill(advice, cautions(fields.readKeys(["smtp_password", "smtp_encryption", "console_url"])));
  advise();
  const element = h(
    "div.stack",
    { oninput: advise },
    card("Mail server", grid(SERVER_KEYS)),
    card("Sender and recipients", grid(MESSAGE_KEYS)),
    card(
      "Which alarms",
      grid(ALARM_KEYS),
      moreSettings(fields.rows(fields.keys.filter((key) => !placed.includes(key)))),
    ),
    advice,
  );
  return [
    heading(entry ? `Change ${entry.name}` : "E-mail"),
    editor("outputs", entry, { ...fields, element, read }, "Send a test"),
  ];
}
