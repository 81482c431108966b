// Adding or changing any output, link or network server. A table of the configuration file is only shown.

import { card, h, heading, muted } from "../dom.js";
import { backButton, editor, loadEntry, turnedOffPage } from "../setup/editor.js";
import { PLACEHOLDER, isEmail, pageOf } from "../setup/stored.js";
import { generalForm } from "../setup/table-forms.js";
import { tomlTable } from "../setup/toml.js";
import { NOUNS } from "../setup/words.js";

const fileTable = (kind, { name, table }) => [
  heading(name, backButton()),
  card(
    null,
    h("p", `This ${NOUNS[kind]} is in the configuration file, and can be changed only there.`),
    h("pre", { tabindex: 0 }, tomlTable(kind, table)),
    muted(`${PLACEHOLDER} stands for a secret that is set, or for a value from the environment.`),
  ),
];

export default async function setting({ id, query }) {
  const kind = Object.hasOwn(NOUNS, id) ? id : "outputs";
  const { all, entry } = await loadEntry(kind, query.name);
  if (entry?.source === "file") return fileTable(kind, entry);
  if (entry && isEmail(entry.table)) return location.replace(pageOf(kind, entry));
  const title = entry ? `Change ${entry.name}` : `New ${NOUNS[kind]}`;
  if (!all.enabled) return turnedOffPage(title, kind);
  const form = await generalForm(kind, entry?.table ?? {}, { isNew: !entry });
  return [heading(title), editor(kind, entry, form)];
}
