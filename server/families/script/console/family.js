// How the console shows a device that is decoded by a script. The plain family documents each key.

import { api, devicePath, parseJson, queryString, session, userError } from "../../api.js";
import { actionButton, card, field, fill, h, muted, notice } from "../../dom.js";
import { changeDevice, changedEntries, isEmpty } from "../../parts/changes.js";
import { editableRows } from "../../parts/rows.js";
import { forgetEdits, guarded } from "../../unsaved.js";
import plain from "../plain/family.js";

/** Build the row of one variable. A value keeps its type, and a new one is text. */
function variableForm([name = "", value = ""]) {
  const isText = typeof value === "string";
  const [nameInput, valueInput] = [name, isText ? value : JSON.stringify(value)].map((text) =>
    h("input", { value: text, spellcheck: "false" }),
  );
  const shown = valueInput.value;
  function readValue() {
    if (valueInput.value === shown) return value;
    if (isText || !valueInput.value.trim()) return valueInput.value;
    return parseJson(valueInput.value, `Write ${name} like its earlier value, ${shown}.`);
  }
  return {
    controls: [field("Variable", nameInput), field("Value", valueInput)],
    read: () => [nameInput.value === name ? name : nameInput.value.trim(), readValue()],
  };
}

function variables(device) {
  const [holder, feedback] = [guarded(h("div")), h("div")];
  let rows;
  let stored;
  function show(current) {
    stored = current.variables ?? {};
    rows = editableRows(Object.entries(stored), variableForm, "variable", () => []);
    fill(holder, rows.element);
  }
  show(device);
  async function save() {
    const entered = rows.read().filter(([name, value]) => name || value);
    if (entered.some(([name]) => !name)) throw userError("Each variable needs a name.");
    if (new Map(entered).size < entered.length) throw userError("Two variables have the same name.");
    const changes = changedEntries(stored, Object.fromEntries(entered));
    if (!isEmpty(changes)) show(await changeDevice(device.id, { variable_changes: changes }));
    forgetEdits(holder);
    if (isEmpty(changes)) return fill(feedback, notice("info", "Nothing was changed."));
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
    muted("Variables are this device's settings for the script, such as the depth of its tank."),
    holder,
    h(
      "div.row",
      actionButton("Save variables", save, feedback, { primary: true }),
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
