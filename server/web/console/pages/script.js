// The editor for a script codec, with a live test on real frames.

import { api, codecPath, devicePath, parseJson } from "../api.js";
import {
  actionButton,
  badge,
  card,
  emptyState,
  errorNotices,
  field,
  fill,
  h,
  heading,
  muted,
  notice,
  select,
} from "../dom.js";
import { dateTime, deviceLink, pluralize } from "../format.js";
import { live } from "../live.js";
import { changeDevice } from "../parts/changes.js";
import { devicePicker } from "../parts/device-picker.js";
import { scriptResult } from "../parts/script-result.js";
import { rulesEditor } from "../parts/script-rules.js";
import { suggestsRedecode } from "../server-messages.js";
import { forgetEdits, guarded } from "../unsaved.js";

const DEBOUNCE_MS = 400;

/** Read a file as text. Editors on Windows may save it as UTF-16 or in a legacy code page. */
async function textOf(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const bomEncoding = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.slice(0, 2).join()];
  try {
    return { text: new TextDecoder(bomEncoding ?? "utf-8", { fatal: true }).decode(bytes) };
  } catch {
    return {
      text: new TextDecoder("windows-1252").decode(bytes),
      warning: "The file is not Unicode, and was read as Windows-1252. Check its accented letters.",
    };
  }
}

function sourceInput(text, rows, placeholder) {
  return h("textarea.source", { rows, spellcheck: "false", wrap: "off", placeholder }, text);
}

function downlinkResult({ hex, fPort, errors, warnings }) {
  return h(
    "div.stack.downlink",
    hex !== undefined && h("p", "The encoder gives ", h("code", hex), fPort && ` on port ${fPort}`),
    errors.map((text) => notice("bad", text)),
    warnings.map((text) => notice("warn", text)),
  );
}

function frameResult(result) {
  return h(
    "div.stack.trial",
    muted(`${dateTime(result.time)} · port ${result.fPort} · `, h("code", result.hex)),
    scriptResult(result),
    result.data &&
      h(
        "details",
        h("summary", { "data-key": `data ${result.time}` }, "What the script returned"),
        h("pre", JSON.stringify(result.data, null, 2)),
      ),
  );
}

/** Show the newest frame's result. The earlier ones are folded away, with a count of those that failed. */
function frameResults([newest, ...earlier]) {
  if (!newest)
    return emptyState("No frame to test with", "Choose a device that has sent frames, or enter a frame.");
  const failed = earlier.filter((result) => result.errors.length).length;
  const title = [
    pluralize(earlier.length, "earlier frame"),
    failed > 0 && [" ", badge(`${failed} failed`, "bad")],
  ];
  return [
    frameResult(newest),
    earlier.length > 0 &&
      h("details", h("summary", { "data-key": "earlier" }, title), h("div.stack", earlier.map(frameResult))),
  ];
}

/** Return the entries of `now` that differ from those of `before`. */
const changesOf = (now, before) =>
  Object.fromEntries(Object.entries(now).filter(([key, value]) => JSON.stringify(value) !== before[key]));
const snapshot = (settings) =>
  Object.fromEntries(Object.entries(settings).map(([key, value]) => [key, JSON.stringify(value)]));

export default async function scriptPage({ id, query, signal }) {
  const [known, stored] = id ? await Promise.all([api(codecPath(id)), api(codecPath(id, "/script"))]) : [];
  const name = h("input", { value: id, readonly: Boolean(id), maxlength: 100, placeholder: "acme-th1" });
  const title = h("input", { value: stored?.title, maxlength: 200, placeholder: "Optional" });
  const source = sourceInput(stored?.script, 14, "function decodeUplink(input) { … }");
  const encoder = sourceInput(stored?.encoder, 8, "function encodeDownlink(input) { … }");
  const rules = rulesEditor(stored?.rules ?? {}, stored?.units ?? {}, () => testResults.refresh(DEBOUNCE_MS));
  const command = h("input", { placeholder: "Optional JSON", spellcheck: "false" });
  const hex = h("input", { placeholder: "Optional", spellcheck: "false" });
  const port = h("input", { type: "number", min: 1, max: 223, value: 1 });
  const [topFeedback, feedback] = [h("div"), h("div.stack")];
  let device = query.device ?? "";

  const settings = () => ({
    script: source.value,
    encoder: encoder.value,
    rules: rules.read(),
    units: rules.units(),
    title: title.value.trim() || null,
  });
  // Only what differs from a stored script is sent, so that someone else's change of the rest stays.
  let lastSaved = id ? snapshot(settings()) : {};
  const runTest = () =>
    source.value.trim() &&
    api("v1/scripts/try", {
      json: {
        ...settings(),
        codec: id,
        encode: command.value.trim() ? parseJson(command.value, "Write the data to encode as JSON.") : null,
        device: device || null,
        hex: hex.value.trim() || null,
        fPort: port.valueAsNumber || null,
      },
    });
  const testResults = live(signal, 0, runTest, (found) => {
    if (!found) return emptyState("Paste a script", "Its result appears here before anything is saved.");
    rules.show(found);
    return [
      muted(`Functions found: ${found.functions.join(", ")}.`),
      found.warnings.map((text) => notice("warn", text)),
      found.downlink && downlinkResult(found.downlink),
      frameResults(found.results),
    ];
  });

  const uploadTo = (target) =>
    h("input", { type: "file", accept: ".js,.txt", onchange: (event) => upload(event, target) });

  async function upload(event, target) {
    const [file] = event.target.files;
    if (!file) return;
    const { text, warning } = await textOf(file);
    target.value = text;
    name.value ||= file.name
      .replace(/\.js$/i, "")
      .replace(/[^\w.-]+/g, "-")
      .toLowerCase();
    fill(topFeedback, warning && notice("warn", warning));
    testResults.refresh();
  }

  function offerRedecode(saved) {
    const outcome = h("div");
    async function redecode() {
      const { devices } = await api(codecPath(saved.name, "/redecode"), { json: {} });
      fill(outcome, notice("good", `The history of ${pluralize(devices, "device")} is being decoded again.`));
    }
    return [
      notice("warn", "Frames that were decoded earlier keep their results."),
      h(
        "div.row",
        actionButton(`Decode the history of ${pluralize(saved.devices, "device")} again`, redecode, outcome),
      ),
      outcome,
    ];
  }

  async function save() {
    const wanted = name.value.trim().toLowerCase();
    if (!wanted) throw new Error("Give the script a name.");
    rules.check();
    const isTaken =
      !id && (await api("v1/codecs")).codecs.some((codec) => codec.version && codec.name === wanted);
    if (isTaken && !confirm(`There is a script named ${wanted}. Replace it?`)) return;
    const [json, sent] = [changesOf(settings(), lastSaved), snapshot(settings())];
    const saved = await api(codecPath(wanted), { method: "PUT", json });
    if (id) lastSaved = sent;
    forgetEdits();
    const testDevice = device && (await api(devicePath(device)));
    const use = () =>
      changeDevice(testDevice.id, { codec: saved.name }).then(
        () => (location.hash = deviceLink(testDevice.id).hash),
      );
    const outcome = h("div");
    fill(
      feedback,
      notice("good", `Saved as version ${saved.version} of ${saved.name}.`),
      saved.warnings.map((text) => (suggestsRedecode(text) ? offerRedecode(saved) : notice("warn", text))),
      testDevice &&
        !testDevice.link &&
        testDevice.codec !== saved.name &&
        h(
          "div.row",
          actionButton(`Use it for ${testDevice.name ?? testDevice.id}`, use, outcome, { primary: true }),
        ),
      outcome,
    );
  }

  async function remove() {
    if (
      !confirm(
        `Remove ${id} with all its versions? New frames of its ${pluralize(known.devices, "device")} will not be decoded.`,
      )
    )
      return;
    await api(codecPath(id), { method: "DELETE" });
    forgetEdits();
    location.hash = "#/scripts";
  }

  async function showVersion(event) {
    await api(codecPath(id, "/script"), { query: { version: event.target.value } }).then(
      (loaded) => {
        source.value = loaded.script;
        encoder.value = loaded.encoder ?? "";
        rules.write(loaded.rules);
      },
      (error) => fill(topFeedback, errorNotices(error)),
    );
    testResults.refresh();
  }

  function choose(chosen) {
    device = chosen;
    testResults.refresh();
  }
  const versions = known?.versions.map((entry) => [
    entry.version,
    `${entry.version}: ${dateTime(entry.created_at)}, ${entry.created_by}`,
  ]);
  const retestOnInput = { oninput: () => testResults.refresh(DEBOUNCE_MS) };
  return [
    heading(known?.title ?? "Add a script", known && actionButton("Remove", remove, topFeedback)),
    topFeedback,
    h(
      "div.columns",
      guarded(
        card(
          null,
          h(
            "div.row",
            field("Name", name),
            field("Title", title),
            versions?.length > 1 &&
              field("Start from version", select(versions, known.version, { onchange: showVersion })),
          ),
          h(
            "div.stack",
            retestOnInput,
            field("Script", source),
            field("Or upload a file", uploadTo(source)),
            h(
              "details",
              { open: Boolean(stored?.encoder) },
              h("summary", "The vendor's encoder is a second file"),
              h("div.stack", field("Encoder", encoder), field("Or upload the encoder", uploadTo(encoder))),
            ),
          ),
        ),
      ),
      card(
        "Test",
        h(
          "div.row",
          devicePicker(device, choose),
          h("div.row", retestOnInput, field("Or a frame in hex", hex), field("Port", port)),
          h("div.row", retestOnInput, field("Data to encode", command)),
        ),
        testResults,
      ),
    ),
    guarded(rules.element),
    h("div.stack.save-bar", feedback, h("div.row", actionButton("Save", save, feedback, { primary: true }))),
  ];
}
