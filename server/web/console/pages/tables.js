// A form that writes a TOML table for the configuration file. Nothing that is typed here leaves the browser.

import { session } from "../api.js";
import { card, copyable, errorNotices, fill, h, heading, muted } from "../dom.js";
import { reloadButton } from "../parts/service-health.js";
import { generalForm } from "../setup/table-forms.js";
import { tomlTable } from "../setup/toml.js";
import { NOUNS } from "../setup/words.js";

export default async function tables({ id }) {
  const kind = Object.hasOwn(NOUNS, id) ? id : "links";
  const form = await generalForm(kind, {}, { isNew: true, isForFile: true });
  const [output, feedback] = [h("div.table-text"), h("div")];
  function draw() {
    try {
      fill(output, copyable("Table", tomlTable(kind, form.read())));
    } catch (error) {
      fill(output, errorNotices(error));
    }
  }
  draw();
  return [
    heading(
      `New ${NOUNS[kind]} for the file`,
      session.may("admin") && h("a.button", { href: "#/settings" }, "Back to Settings"),
    ),
    h(
      "div.columns",
      h("div", { oninput: draw }, form.element),
      card(
        "Paste this at the end of the configuration file",
        output,
        muted("For a secret, write ${NAME}, and set that environment variable before the service starts."),
        h("div.row", reloadButton(feedback)),
        feedback,
      ),
    ),
  ];
}
