// The frame of a set-up form: loading a table, testing and saving it, and showing errors beside their fields.

import { api, userError } from "../api.js";
import { actionButton, fill, h, heading, notice } from "../dom.js";
import { sentence } from "../format.js";
import { separateErrors } from "../server-messages.js";
import { cancelLink, forgetEdits, guarded } from "../unsaved.js";
import { clearErrors } from "./controls.js";
import { isSame } from "./schemas.js";
import { settingPath, testTable, turnedOffNotice } from "./stored.js";
import { NOUNS } from "./words.js";

export const backButton = () => h("a.button", { href: "#/settings" }, "Back to Settings");

/** Return a page that says that set-up in the console is turned off. */
export const turnedOffPage = (title, kind) => [
  heading(title, backButton()),
  turnedOffNotice(),
  h("div", h("a.button.primary", { href: `#/tables/${kind}` }, "Write a table for the file")),
];

/** Return the list of all settings, and the entry with this name. Without a name, the entry is undefined. */
export async function loadEntry(kind, name) {
  const all = await api("v1/settings");
  const entry = all[kind].find((candidate) => candidate.name === name);
  if (name && !entry) throw userError(`There is no ${NOUNS[kind]} named “${name}”.`);
  return { all, entry };
}

/** Run `work`. Show its errors beside the form's fields, and throw what is left to say. */
export async function withFieldErrors(form, work) {
  clearErrors(form.element);
  try {
    return await work();
  } catch (error) {
    const messages = (error.errors ?? [error.message]).flatMap(separateErrors);
    const unplaced = messages.filter((text) => !form.showError(text));
    form.element.querySelector("[aria-invalid]")?.focus();
    const marked = unplaced.length < messages.length ? ["Correct the fields that are marked."] : [];
    throw userError(...marked, ...unplaced.map(sentence));
  }
}

/** Return a `keydown` listener with which Enter in a text field presses the button. */
export const enterPresses = (button) => (event) => {
  // In a field with suggestions, Enter chooses one.
  const isTextField = event.target.matches("input:not([type=file], [type=checkbox], [list])");
  if (event.key === "Enter" && isTextField && !event.isComposing) button.click();
};

/** Apply the user's changes to the table as it is now, so that another person's changes are kept. */
function merged(opened, edited, current) {
  const table = { ...current };
  for (const key of Object.keys({ ...opened, ...edited })) {
    if (isSame(opened[key], edited[key])) continue;
    if (!isSame(opened[key], current[key]) && !isSame(edited[key], current[key]))
      throw userError(`${key}: somebody else has changed this meanwhile; open the page again to see how`);
    table[key] = edited[key];
  }
  return table;
}

/** Build the form with its buttons. `entry` is undefined for a new table. */
export function editor(kind, entry, form, testLabel = "Test") {
  const feedback = h("div", { "aria-live": "polite" });
  async function readTable() {
    const table = form.read();
    if (!table.name) throw userError("name: is required");
    if (/\/|^\.+$/.test(table.name)) throw userError("name: must have no / and must not be only dots");
    const current = (await api("v1/settings"))[kind].find(({ name }) => name === table.name);
    if (!entry && current) throw userError(`name: another ${NOUNS[kind]} has this name`);
    if (entry && !current) throw userError(`Somebody has removed this ${NOUNS[kind]} meanwhile.`);
    return current ? merged(entry.table, table, current.table) : table;
  }
  const test = async () => fill(feedback, await testTable(kind, await readTable(), form));
  async function save() {
    const table = await readTable();
    await api(settingPath(kind, table.name), { method: "PUT", json: table });
    forgetEdits();
    location.hash = `#/settings?${new URLSearchParams({ saved: table.name })}`;
  }
  const button = (label, work, primary) =>
    actionButton(label, () => withFieldErrors(form, work), feedback, { primary });
  const saveButton = button("Save", save, true);

  for (const path of entry?.missing_secrets ?? []) form.showError(`${path}: enter it again`);
  for (const input of form.element.querySelectorAll("[type=password][aria-invalid]")) input.placeholder = "";
  return h(
    "div.stack.setup-form",
    // The result of a test is about the values that it was made with.
    { oninput: () => feedback.querySelector(".good") && fill(feedback), onkeydown: enterPresses(saveButton) },
    entry?.error && notice("bad", `It is not running. ${sentence(entry.error)}`),
    guarded(form.element),
    feedback,
    h("div.row", saveButton, button(testLabel, test), cancelLink("#/settings")),
  );
}
