import { api, codecPath, devicePath, session } from "../api.js";
import {
  action,
  card,
  empty,
  faults,
  field,
  fill,
  h,
  heading,
  muted,
  notice,
  refill,
  select,
} from "../dom.js";
import { counted, deviceLink, moment } from "../format.js";
import { live } from "../live.js";
import { devicePicker } from "../parts/device-picker.js";
import { scriptResult } from "../parts/result.js";

const TYPING_MS = 400;

/** Editors on Windows save UTF-16 and legacy code pages too. */
async function textOf(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const marked = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.slice(0, 2).join()];
  try {
    return { text: new TextDecoder(marked ?? "utf-8", { fatal: true }).decode(bytes) };
  } catch {
    return {
      text: new TextDecoder("windows-1252").decode(bytes),
      doubt: "The file is not Unicode, and was read as Windows-1252. Check its accented letters.",
    };
  }
}

/** An input for each number that the script gives no unit. */
function unitInputs(known) {
  const units = new Map(Object.entries(known));
  const element = h("div.row");
  function show(results) {
    const bare = results
      .flatMap((one) => Object.entries(one.values))
      .filter(([, one]) => typeof one.value === "number" && !one.unit);
    for (const [name] of bare) if (!units.has(name)) units.set(name, "");
    if (element.children.length === units.size) return;
    const input = (name) =>
      h("input", {
        value: units.get(name),
        size: 8,
        maxlength: 64,
        "data-key": name,
        oninput: (event) => units.set(name, event.target.value),
      });
    refill(
      element,
      [...units.keys()].map((name) => field(`Unit of ${name}`, input(name))),
    );
  }
  show([]);
  return { element, show, read: () => Object.fromEntries([...units].filter(([, unit]) => unit.trim())) };
}

export default async function scriptPage({ id, query, signal }) {
  if (!session.may("admin"))
    return card(
      null,
      empty("This needs an admin's token", "A script decides what every frame of its devices means."),
    );
  const [known, stored] = id ? await Promise.all([api(codecPath(id)), api(codecPath(id, "/script"))]) : [];
  const name = h("input", { value: id, readonly: Boolean(id), maxlength: 100, placeholder: "acme-th1" });
  const title = h("input", { value: stored?.title, maxlength: 200, placeholder: "Optional" });
  const source = h(
    "textarea.source",
    { rows: 18, spellcheck: "false", wrap: "off", placeholder: "function decodeUplink(input) { … }" },
    stored?.script,
  );
  const hex = h("input", { placeholder: "Optional", spellcheck: "false" });
  const port = h("input", { type: "number", min: 1, max: 223, value: 1 });
  const units = unitInputs(stored?.units ?? {});
  const report = h("div.stack");
  let device = query.device ?? "";

  const trial = () =>
    source.value.trim() &&
    api("v1/scripts/try", {
      json: {
        script: source.value,
        units: units.read(),
        device: device || null,
        hex: hex.value.trim() || null,
        fPort: port.valueAsNumber || null,
      },
    });
  const tried = live(signal, 0, trial, (found) => {
    if (!found) return empty("Paste a script", "Its result shows here before anything is saved.");
    units.show(found.results);
    const frame = (one) =>
      h(
        "div.stack.trial",
        muted(`${moment(one.time)} · port ${one.fPort} · `, h("code", one.hex)),
        scriptResult(one),
      );
    return [
      muted(`It offers ${found.functions.join(", ")}.`),
      found.results.length
        ? found.results.map(frame)
        : empty("No frame to try it on", "Choose a device that has sent some, or type one."),
    ];
  });

  async function upload(event) {
    const [file] = event.target.files;
    if (!file) return;
    const { text, doubt } = await textOf(file);
    source.value = text;
    name.value ||= file.name
      .replace(/\.js$/i, "")
      .replace(/[^\w.-]+/g, "-")
      .toLowerCase();
    fill(report, doubt && notice("warn", doubt));
    tried.refresh();
  }

  function offerToDecodeAgain(saved) {
    const outcome = h("div");
    async function again() {
      const { devices } = await api(codecPath(saved.name, "/redecode"), { json: {} });
      fill(outcome, notice("good", `The history of ${counted(devices, "device")} is being decoded again.`));
    }
    return [
      notice("warn", "Frames that were read before keep their results."),
      h("div.row", action(`Decode the history of ${counted(saved.devices, "device")} again`, again, outcome)),
      outcome,
    ];
  }

  async function save() {
    const wanted = name.value.trim().toLowerCase();
    if (!wanted) throw new Error("Give the script a name.");
    const isTaken = !id && (await api("v1/codecs")).codecs.some((one) => one.version && one.name === wanted);
    if (isTaken && !confirm(`There is a script named ${wanted}. Replace it?`)) return;
    const saved = await api(codecPath(wanted), {
      method: "PUT",
      json: { script: source.value, title: title.value || null, units: units.read() },
    });
    const tester = device && (await api(devicePath(device)));
    const use = () =>
      api(devicePath(device), { method: "PUT", json: { codec: saved.name } }).then(
        () => (location.hash = deviceLink(device).hash),
      );
    const outcome = h("div");
    fill(
      report,
      notice("good", `Saved as version ${saved.version} of ${saved.name}.`),
      saved.warnings.length > 0 && offerToDecodeAgain(saved),
      tester &&
        !tester.link &&
        tester.codec !== saved.name &&
        h("div.row", action(`Use it for ${tester.name ?? tester.id}`, use, outcome, { primary: true })),
      outcome,
    );
  }

  async function remove() {
    if (
      !confirm(
        `Remove ${id} with all its versions? New frames of its ${counted(known.devices, "device")} will not be decoded.`,
      )
    )
      return;
    await api(codecPath(id), { method: "DELETE" });
    location.hash = "#/scripts";
  }

  async function showVersion(event) {
    await api(codecPath(id, "/script"), { query: { version: event.target.value } }).then(
      (one) => (source.value = one.script),
      (error) => fill(report, faults(error)),
    );
    tried.refresh();
  }

  function choose(chosen) {
    device = chosen;
    tried.refresh();
  }
  const versions = known?.versions.map((one) => [
    one.version,
    `${one.version}: ${moment(one.created_at)}, ${one.created_by}`,
  ]);
  const typed = { oninput: () => tried.refresh(TYPING_MS) };
  return [
    heading(known?.title ?? "Add a script", known && action("Remove", remove, report)),
    h(
      "div.columns",
      card(
        null,
        h(
          "div.row",
          field("Name", name),
          field("Title", title),
          versions?.length > 1 &&
            field("Start from version", select(versions, known.version, { onchange: showVersion })),
        ),
        h("div.stack", typed, field("Script", source), units.element),
        field("Or a file", h("input", { type: "file", accept: ".js,.txt", onchange: upload })),
        h("div.row", action("Save", save, report, { primary: true })),
        report,
      ),
      card(
        "Try it",
        h(
          "div.row",
          devicePicker(device, choose),
          h("div.row", typed, field("Or a frame in hex", hex), field("Its port", port)),
        ),
        tried,
      ),
    ),
  ];
}
