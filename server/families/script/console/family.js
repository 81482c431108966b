// A device that its vendor's script reads.

import { api, devicePath, readJson, search, session } from "../../api.js";
import { action, card, field, fill, h, muted, notice } from "../../dom.js";
import plain from "../plain/family.js";

function variables(device) {
  const text = h("textarea", { rows: 2, spellcheck: "false" }, JSON.stringify(device.variables ?? {}));
  const report = h("div");
  async function save() {
    const json = {
      variables: readJson(text.value, 'Write the variables as JSON, such as {"depth": "250"}.'),
    };
    await api(devicePath(device.id), { method: "PUT", json });
    fill(
      report,
      notice("good", "Saved. They hold for new frames; decode the history again if they held before too."),
    );
  }
  async function redecode() {
    const { changed } = await api(devicePath(device.id, "/redecode"), { json: {} });
    fill(report, notice("good", `Decoded again. Events that changed: ${changed}.`));
  }
  return card(
    "Script",
    session.may("admin")
      ? h(
          "a",
          { href: `#/script/${encodeURIComponent(device.codec)}?${search({ device: device.id })}` },
          `Edit ${device.codec}`,
        )
      : muted(device.codec),
    field("Variables as JSON", text),
    h("div.row", action("Save variables", save, report), action("Decode history again", redecode, report)),
    report,
  );
}

export default {
  ...plain,
  facts: (device) => [["Codec", device.codec]],
  panels: (device) => session.may("operate") && variables(device),
  usualCommand: "encode",
  frames: {},
};
