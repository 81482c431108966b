// How the console shows a device that is decoded by a script. The plain family documents each key.

import { api, devicePath, parseJson, queryString, session, userError } from "../../api.js";
import { actionButton, card, field, fill, h, muted, notice } from "../../dom.js";
import { changedEntries, isEmpty } from "../../parts/changes.js";
import plain from "../plain/family.js";

function variables(device) {
  const text = h("textarea", { rows: 2, spellcheck: "false" }, JSON.stringify(device.variables ?? {}));
  const feedback = h("div");
  async function save() {
    const advice = 'Write the variables as JSON, such as {"depth": "250"}.';
    const entered = parseJson(text.value, advice);
    if (!entered || typeof entered !== "object" || Array.isArray(entered)) throw userError(advice);
    const changes = changedEntries(JSON.parse(text.defaultValue), entered);
    if (isEmpty(changes)) return fill(feedback, notice("info", "Nothing was changed."));
    const saved = await api(devicePath(device.id), { method: "PUT", json: { variable_changes: changes } });
    text.value = text.defaultValue = JSON.stringify(saved.variables ?? {});
    return fill(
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
  configuration: () => session.may("operate") && variables,
  defaultCommand: "encode",
  exampleFrames: {},
};
