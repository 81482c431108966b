// The Inspector page: explain a frame byte by byte.

import { api, callCodec, parseJson, session } from "../api.js";
import { card, emptyState, field, h, heading, muted, notice, select, table, tableRow } from "../dom.js";
import families from "../families.js";
import { live } from "../live.js";
import { devicePicker } from "../parts/device-picker.js";
import { scriptResult } from "../parts/script-result.js";

const HUE_STEP = 67;
const EXAMPLES = Object.assign({}, ...Object.values(families).map((family) => family.exampleFrames));

/** Highlight all of the elements while any of them is under the pointer or has the focus. */
function highlightTogether(elements) {
  const highlight = (isOn) => elements.forEach((element) => element.classList.toggle("highlighted", isOn));
  for (const element of elements) {
    for (const type of ["pointerenter", "focus"]) element.addEventListener(type, () => highlight(true));
    for (const type of ["pointerleave", "blur"]) element.addEventListener(type, () => highlight(false));
  }
}

function explanation({ fields, warnings, errors, stopped_at: stop }) {
  const bytes = [];
  const rows = fields.map((part, index) => {
    const isBroken = stop != null && part.offset >= stop;
    const paint = (kind, text) => {
      const element = h(`code.${kind}${isBroken ? ".broken" : ""}`, { title: part.name }, text);
      element.style.setProperty("--hue", 200 + HUE_STEP * index);
      return element;
    };
    const fieldBytes = (part.hex.match(/../g) ?? []).map((pair) => paint("byte", pair));
    const value = typeof part.value === "string" ? part.value : JSON.stringify(part.value);
    const cells = [
      part.offset,
      paint("swatch", part.hex),
      part.name,
      h("code", value),
      part.meaning && h("b", part.meaning),
    ];
    const row = tableRow(cells, { tabindex: 0 });
    highlightTogether([row, ...fieldBytes]);
    bytes.push(fieldBytes);
    return row;
  });
  return [
    h("div.bytes", bytes),
    errors.map((text) => notice("bad", stop != null && h("b", `Decoding failed at byte ${stop}: `), text)),
    warnings.map((text) => notice("warn", text)),
    table(["Offset", "Bytes", "Field", "Value", "Meaning"], rows),
  ];
}

export default async function inspector({ query, signal }) {
  const { codecs } = await api("v1/codecs");
  const codec = select(
    codecs.map((candidate) => [candidate.name, candidate.title]),
    query.codec ?? Object.values(EXAMPLES)[0][0],
  );
  const direction = select([
    ["uplink", "From the device"],
    ["downlink", "To the device"],
  ]);
  const format = select([
    ["hex", "Hex"],
    ["base64", "Base64"],
    ["text", "Text"],
  ]);
  const frame = h("textarea", { rows: 2, autofocus: true, spellcheck: "false" }, query.hex);
  const context = h(
    "textarea",
    { rows: 1, spellcheck: "false" },
    query.request ? JSON.stringify({ request: query.request }) : query.context,
  );
  const port = h("input", { type: "number", min: 0, max: 255, value: query.port, title: "For scripts" });
  let device = session.caller && query.device;

  function explain() {
    // A text area drops carriage returns, so the user types a frame's line ending as an escape sequence.
    const text =
      format.value === "text" ? frame.value.replaceAll("\\r", "\r").replaceAll("\\n", "\n") : frame.value;
    const item = {
      [format.value]: text,
      direction: direction.value,
      context: parseJson(context.value),
      device: device || null,
      fPort: port.valueAsNumber || null,
      recvTime: query.time,
    };
    return text.trim() && callCodec(codec.value, "explain", item);
  }
  const result = live(signal, 0, explain, (found) =>
    found
      ? (found.fields.length ? explanation : scriptResult)(found)
      : emptyState(
          "Paste a frame",
          "Or try one of the examples. In text, write \\r and \\n for line endings.",
        ),
  );

  function example([title, values]) {
    function show() {
      [codec.value, direction.value, frame.value, context.value] = values;
      format.value = "hex";
      result.refresh();
    }
    return h("button.small", { onclick: show }, title);
  }
  function choose(id) {
    device = id;
    result.refresh();
  }
  const form = card(
    null,
    h(
      "div.row",
      field("Codec", codec),
      field("Direction", direction),
      field("Format", format),
      field("Port", port),
      session.caller && devicePicker(device || "", choose),
    ),
    field("Frame", frame),
    field("Context as JSON (optional): ranges, the request, keys", context),
    h("div.row", muted("Examples"), Object.entries(EXAMPLES).map(example)),
  );
  form.addEventListener("input", () => result.refresh(150));
  return [heading("Inspector"), form, card(null, result)];
}
