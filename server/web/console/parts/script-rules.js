// The form for a script's rules, and the rules that a test suggests.

import { userError } from "../api.js";
import { card, field, fill, h, muted } from "../dom.js";
import { listRules } from "./list-rules.js";
import { parsePorts, ruleInput, setKey } from "./rule-inputs.js";
import { valueRules } from "./value-rules.js";

/** Build the form. `onChange` is called whenever the user has changed the rules. */
export function rulesEditor(storedRules, storedUnits, onChange) {
  const values = valueRules(storedUnits);
  const sections = { values, lists: listRules("lists"), samples: listRules("samples") };
  const suggested = h("div.stack.suggestions");
  let ignoredPorts;
  const ports = ruleInput(
    { placeholder: "None", maxlength: null },
    (text) => (ignoredPorts = parsePorts(text)),
  );
  const more = h(
    "details",
    h("summary", "Lists, samples, ports and other values"),
    h(
      "div.stack.more-rules",
      sections.lists.element,
      sections.samples.element,
      h("div.row", field("Ports whose frames give no readings", ports)),
      values.adder,
    ),
  );

  function write(rules) {
    for (const [key, section] of Object.entries(sections)) section.write(rules[key]);
    ports.value = (rules.ignore_ports ?? []).join(", ");
    ports.dispatchEvent(new Event("input"));
    more.open ||= Boolean(rules.lists || rules.samples || rules.ignore_ports);
  }

  function read() {
    const rules = {};
    for (const [key, section] of Object.entries(sections)) {
      const entered = section.read();
      if (Object.keys(entered).length) rules[key] = entered;
    }
    setKey(rules, "ignore_ports", ignoredPorts);
    return rules;
  }

  function onEdit() {
    // The suggestions include the rules that were tested, so they would undo this change.
    for (const button of suggested.querySelectorAll("button")) button.disabled = true;
    onChange();
  }

  function acceptButton(label, rules) {
    function onclick() {
      write(rules);
      onEdit();
    }
    return h("button.small", { type: "button", onclick }, label);
  }

  /** Show the values and the suggestions of a test. */
  function show({ results, suggestions, suggested_rules: all }) {
    for (const section of Object.values(sections)) section.show(results);
    const suggestion = ({ rules, reason }) =>
      h("div.suggestion", acceptButton("Add rule", rules), reason.replace(/`([^`]*)`/g, "“$1”"));
    fill(
      suggested,
      suggestions.length > 0 && [
        h(
          "div",
          h("h3", "Suggested rules"),
          h("small", "They are guesses. Check them against the device's manual."),
        ),
        suggestions.map(suggestion),
        suggestions.length > 1 && h("div", acceptButton("Add all", all)),
      ],
    );
  }

  const element = card(
    "Rules",
    muted("Rules say how the script's values become readings. Test it on a frame to see its values here."),
    values.element,
    suggested,
    more,
  );
  element.addEventListener("input", onEdit);
  // Removing a row fires no input event.
  more.addEventListener("click", ({ target }) => target.matches("button") && onEdit());

  /** Throw if something that was entered would not be saved. */
  function check() {
    if (element.querySelector("[aria-invalid]"))
      throw userError("Correct the marked field under Rules first.");
    sections.lists.check();
    sections.samples.check();
  }

  write(storedRules);
  return { element, read, units: values.units, write, show, check };
}
