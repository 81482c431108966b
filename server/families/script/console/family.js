// How the console shows a device that is decoded by a script. The plain family documents each key.

import { api, devicePath, parseJson, queryString, session } from "../../api.js";
import { actionButton, card, field, fill, h, muted, notice } from "../../dom.js";
import plain from "../plain/family.js";

function variables(device) {
  const text = h("textarea", { rows: 2, spellcheck: "false" }, JSON.stringify(device.variables ?? {}));
  const feedback = h("div");
  async function save() {
    const json = {
      variables: parseJson(text.value, 'Write the variables as JSON, such as {"depth": "250"}.'),
    };
    await api(devicePath(device.id), { method: "PUT", json });
    fill(
      feedback,
      notice(
        "good",
        "Saved. The variables apply to new frames. To apply them to earlier frames, decode the history again.",
      ),
    );
  }
  async function redecode() {
    const { changed } = await api(devicePath(device.id, "/redecode"), { json: {} });
    fill(feedback, notice("good", `Decoded again. Events that changed: ${changed}.`));
  }
  return card(
    "Script",
    session.may("admin")
      ? h(
          "a",
          { href: `#/script/${encodeURIComponent(device.codec)}?${queryString({ device: device.id })}` },
          `Edit ${device.codec}`,
        )
      : muted(device.codec),
    field("Variables as JSON", text),
    h(
      "div.row",
      actionButton("Save variables", save, feedback),
      actionButton("Decode history again", redecode, feedback),
    ),
    feedback,
  );
}

export default {
  ...plain,
  facts: (device) => [["Codec", device.codec]],
  panels: (device) => session.may("operate") && variables(device),
  defaultCommand: "encode",
  exampleFrames: {},
};
