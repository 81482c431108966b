import { api, askCodec, readJson, session } from "../api.js";
import { card, empty, field, h, heading, muted, notice, select, table, tableRow } from "../dom.js";
import families from "../families.js";
import { live } from "../live.js";
import { devicePicker } from "../parts/device-picker.js";
import { scriptResult } from "../parts/result.js";

const HUE_STEP = 67;
const EXAMPLES = Object.assign({}, ...Object.values(families).map((one) => one.frames));

function explanation({ fields, warnings, errors, stopped_at: stop }) {
  const bytes = [];
  const rows = fields.map((one, index) => {
    const isBroken = stop != null && one.offset >= stop;
    const paint = (kind, text) => {
      const element = h(`code.${kind}${isBroken ? ".broken" : ""}`, { title: one.name }, text);
      element.style.setProperty("--hue", 200 + HUE_STEP * index);
      return element;
    };
    const own = (one.hex.match(/../g) ?? []).map((pair) => paint("byte", pair));
    const value = typeof one.value === "string" ? one.value : JSON.stringify(one.value);
    const cells = [
      one.offset,
      paint("swatch", one.hex),
      one.name,
      h("code", value),
      one.meaning && h("b", one.meaning),
    ];
    const row = tableRow(cells, { tabindex: 0 });
    const linked = [row, ...own];
    for (const [event, isOn] of [
      ["pointerenter", true],
      ["pointerleave", false],
      ["focus", true],
      ["blur", false],
    ]) {
      for (const element of linked)
        element.addEventListener(event, () =>
          linked.forEach((each) => each.classList.toggle("pointed", isOn)),
        );
    }
    bytes.push(own);
    return row;
  });
  return [
    h("div.bytes", bytes),
    errors.map((text) => notice("bad", stop != null && h("b", `It broke at byte ${stop}: `), text)),
    warnings.map((text) => notice("warn", text)),
    table(["Offset", "Bytes", "Field", "Value", "Meaning"], rows),
  ];
}

export default async function inspector({ query, signal }) {
  const { codecs } = await api("v1/codecs");
  const codec = select(
    codecs.map((one) => [one.name, one.title]),
    query.codec ?? Object.values(EXAMPLES)[0][0],
  );
  const direction = select([
    ["uplink", "From the device"],
    ["downlink", "To the device"],
  ]);
  const spelling = select([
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
    // A text area keeps no carriage return, so a frame's ending is typed as an escape.
    const text =
      spelling.value === "text" ? frame.value.replaceAll("\\r", "\r").replaceAll("\\n", "\n") : frame.value;
    const item = {
      [spelling.value]: text,
      direction: direction.value,
      context: readJson(context.value),
      device: device || null,
      fPort: port.valueAsNumber || null,
      recvTime: query.time,
    };
    return text.trim() && askCodec(codec.value, "explain", item);
  }
  const shown = live(signal, 0, explain, (found) =>
    found
      ? (found.fields.length ? explanation : scriptResult)(found)
      : empty("Paste a frame", "Or try one of the examples. In text, write \\r and \\n for a line's end."),
  );

  function example([title, values]) {
    function show() {
      [codec.value, direction.value, frame.value, context.value] = values;
      spelling.value = "hex";
      shown.refresh();
    }
    return h("button.small", { onclick: show }, title);
  }
  function choose(id) {
    device = id;
    shown.refresh();
  }
  const form = card(
    null,
    h(
      "div.row",
      field("Codec", codec),
      field("Direction", direction),
      field("Written as", spelling),
      field("Port", port),
      session.caller && devicePicker(device || "", choose),
    ),
    field("Frame", frame),
    field("Context as JSON (optional): ranges, the request, keys", context),
    h("div.row", muted("Examples"), Object.entries(EXAMPLES).map(example)),
  );
  form.addEventListener("input", () => shown.refresh(150));
  return [heading("Inspector"), form, card(null, shown)];
}
