// The controls for single values. Each is built from `{schema, value, words}`, and has an `element` and a
// function `read()`, which returns undefined while it is empty.

import { userError } from "../api.js";
import { fill, h, muted, select } from "../dom.js";
import { humanize } from "../format.js";
import { durationInput } from "../parts/duration.js";
import { choicesOf, isSame } from "./schemas.js";

let listCount = 0;
const changed = (element) => element.dispatchEvent(new Event("input", { bubbles: true }));
const attributes = (words, schema) => ({
  "aria-label": words.label,
  placeholder: words.example ?? schema.default,
  autocomplete: "off",
  autocapitalize: "none",
  spellcheck: "false",
});

function choiceText(value, words) {
  if (typeof value === "boolean") return value ? "Yes" : "No";
  return words.choices?.[value] ?? humanize(value);
}

/** Build a menu. Choosing the default leaves the key out. */
export function choiceInput({ schema, value, words, isRequired }) {
  const choices = [...new Set([schema.default ?? undefined, ...choicesOf(schema), value ?? schema.default])];
  const listed = choices.filter((choice) => choice !== null);
  const text = (choice) =>
    choice === undefined ? (isRequired ? "Choose…" : "Automatic") : choiceText(choice, words);
  const element = select(
    listed.map((choice) => [choice ?? "", text(choice)]),
    value ?? schema.default ?? "",
    { "aria-label": words.label },
  );
  return { element, read: () => (element.selectedIndex ? listed[element.selectedIndex] : undefined) };
}

export function checkboxes({ schema, value, words }) {
  const choices = choicesOf(schema.items);
  const boxes = choices.map((choice) => h("input", { type: "checkbox", checked: value?.includes(choice) }));
  const labels = boxes.map((box, index) => h("label.tick", box, choiceText(choices[index], words)));
  function read() {
    const ticked = choices.filter((_, index) => boxes[index].checked);
    return ticked.length ? ticked : undefined;
  }
  return { element: h("div.ticks", labels), read, isGroup: true };
}

export function numberInput({ schema, value, words, key }) {
  if (words.unit) {
    const placeholder = schema.default && schema.default / words.unit;
    return durationInput(words.label, { seconds: value, unit: words.unit, placeholder });
  }
  const input = h("input", { ...attributes(words, schema), type: "number", step: "any", value });
  function read() {
    if (input.validity.badInput) throw userError(`“${words.label}” must be a number.`);
    return input.value === "" ? undefined : input.valueAsNumber;
  }
  return { element: h("div.row", input, key?.endsWith("_s") && muted("seconds")), read };
}

/**
 * Build a text input. Text that is none of `words.suggestions` gets the caution `words.unlisted`.
 * With `words.empty`, a check box of that name gives the empty text as the value.
 */
export function textInput({ schema, value, words }) {
  const input = h("input", { ...attributes(words, schema), value });
  // Spaces around pasted text are a mistake, unless the key's usual value is empty text.
  const read = () => (schema.default === "" ? input.value : input.value.trim()) || undefined;
  if (words.suggestions) {
    const options = words.suggestions.map((text) => h("option", { value: text }));
    const list = h("datalist", { id: `suggestions-${++listCount}` }, options);
    input.setAttribute("list", list.id);
    const caution = h("small.doubt", { role: "status" });
    const check = () => fill(caution, read() && !words.suggestions.includes(read()) && words.unlisted);
    input.addEventListener("input", check);
    check();
    return { element: h("div", h("div.row", input, list), caution), read };
  }
  if (!words.empty) return { element: input, read };
  const none = h("input", { type: "checkbox", checked: value === "" });
  const update = () => (input.disabled = none.checked);
  update();
  return {
    element: h("div.row", { oninput: update }, input, h("label.tick", none, words.empty)),
    read: () => (none.checked ? "" : read()),
  };
}

export function linesInput({ schema, value, words }) {
  const element = h("textarea", { ...attributes(words, schema), rows: 3 }, value);
  return { element, read: () => element.value.trim() || undefined };
}

/** Build one input for a list whose entries have no spaces, such as e-mail addresses. */
export function wordListInput({ schema, value, words }) {
  const element = h("input", { ...attributes(words, schema), value: value?.join(", ") });
  // A mail program copies an address as "Lee, Ann <ann@example.com>".
  const withoutNames = () => element.value.replace(/(^|[,;])[^<>@]*<([^<>]*)>/g, "$1$2");
  const entries = () =>
    withoutNames()
      .split(/[\s,;]+/)
      .filter(Boolean);
  return {
    element,
    read: () => (entries().length ? entries() : undefined),
    explain: (text) => text.replace(/^\[(\d+)\]:/, (_, index) => `“${entries()[index]}”`),
  };
}

/** Build the input for a secret. A stored one is never in the page: `value` is only its placeholder. */
export function secretInput({ key = "", value, words, isRequired }) {
  let kept = value;
  const input = h("input", {
    type: "password",
    "aria-label": words.label,
    autocomplete: "new-password",
    // Of a secret URL, the scheme is known.
    placeholder:
      kept &&
      `Set${kept.replace(/^(\w+:\/\/)?.*/, (_, scheme) => (scheme ? ` (${scheme})` : ""))}. Type to replace it.`,
  });
  function onclick() {
    kept = undefined;
    input.placeholder = "";
    clear.remove();
    input.focus();
    changed(input);
  }
  const clear = h("button.small", { type: "button", onclick, "aria-label": `Clear ${words.label}` }, "Clear");
  // A space may belong to a password. Around a key or a token it comes from copying, and cannot be seen.
  const typed = () => (/(key|token|secret)$/.test(key) ? input.value.trim() : input.value);
  return { element: h("div.row", input, kept && !isRequired && clear), read: () => typed() || kept };
}

/** Build the input for a key that takes values of several types. Text that is JSON is read as such. */
export function anyInput({ schema, value, words }) {
  function parse(text) {
    try {
      return JSON.parse(text);
    } catch {
      return text;
    }
  }
  const shown = value === undefined || isSame(parse(value), value) ? value : JSON.stringify(value);
  const { element, read } = textInput({ schema, value: shown, words });
  return { element, read: () => read() && parse(read()) };
}

/** Build the control for a file that is kept in the table. */
export function uploadInput({ value, words }) {
  let file = value;
  const input = h("input", { type: "file", "aria-label": words.label });
  const current = muted(value && `${value.name} is in use. Choose a file only to replace it.`);
  input.addEventListener("change", () => {
    const [chosen] = input.files;
    const reader = new FileReader();
    function use(uploaded) {
      file = uploaded;
      current.hidden = file !== value;
      changed(input);
    }
    reader.onload = () => use({ name: chosen.name, base64: reader.result.split("base64,")[1] ?? "" });
    if (chosen) reader.readAsDataURL(chosen);
    else use(value);
  });
  return { element: h("div.row", input, current), read: () => file };
}
