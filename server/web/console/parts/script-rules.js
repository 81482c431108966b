// The editor for a script's rules, and the rules that a test suggests.

import { parseJson } from "../api.js";
import { field, h, muted } from "../dom.js";

const EXAMPLE = '{"values": {"TempC1": {"name": "temperature", "unit": "°C", "invalid": [327.67]}}}';
const KEYS = [
  ["values", "by name, with * for any text: name, unit, type, invalid, invalid_if, ignore"],
  ["lists", 'name the items by their IDs: {"messages": {"key": "id", "value": "value"}}'],
  ["samples", 'store the items at their own times: {"history": {"time": "timestamp"}}'],
  ["ignore_ports", "the ports whose frames give no readings: [202]"],
];

/** Format rules as JSON, with one line for each rule. */
function asText(rules) {
  const entry = ([key, value]) => `${JSON.stringify(key)}: ${JSON.stringify(value)}`;
  const section = ([key, value]) =>
    Array.isArray(value)
      ? entry([key, value])
      : `"${key}": {\n    ${Object.entries(value).map(entry).join(",\n    ")}\n  }`;
  const sections = Object.entries(rules).map(section);
  return sections.length ? `{\n  ${sections.join(",\n  ")}\n}` : "";
}

/** Build the editor. `onAccept` is called when a suggestion has changed the rules. */
export function rulesEditor(rules, onAccept) {
  const text = h("textarea.source", { rows: 8, spellcheck: "false", wrap: "off", placeholder: EXAMPLE });
  const write = (changed) => (text.value = asText(changed));
  write(rules);

  function acceptButton(label, changed) {
    function onclick(event) {
      // The other suggestions were made for the old rules, and would undo this one.
      for (const button of event.target.closest(".suggestions").querySelectorAll("button"))
        button.disabled = true;
      write(changed);
      onAccept();
    }
    return h("button.small", { type: "button", onclick }, label);
  }
  const help = h(
    "details",
    h("summary", "What rules can say"),
    KEYS.map(([key, meaning]) => h("p", h("code", key), " ", muted(meaning))),
  );
  return {
    element: h("div.stack", field("Rules", text), help),
    read: () => parseJson(text.value, `Write the rules as JSON, such as ${EXAMPLE}.`),
    write,
    suggestions: ({ suggestions, suggested_rules: all }) =>
      suggestions.length > 0 &&
      h(
        "div.stack.suggestions",
        h("h3", "Suggested rules"),
        suggestions.map((one) =>
          h("div", acceptButton("Add rule", one.rules), " ", one.reason.replaceAll("`", "")),
        ),
        suggestions.length > 1 && h("div", acceptButton("Add all", all)),
      ),
  };
}
