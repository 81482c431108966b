// The controls for the questions about a register list that only the vendor's manual can answer.

import { field, h, muted, select } from "../../dom.js";
import { TYPES, answerText, listSentence } from "./wording.js";

/** Stands in an answer for what the user must supply. */
const UNKNOWN = "?";

/** Build a question's controls. `onAnswer` gets the settings of the answer, or null if it is taken back. */
export function questionControl(question, key, onAnswer) {
  const label = listSentence(question.text);
  const [{ types, replace }] = question.answers;
  if (types && Object.values(types).includes(UNKNOWN))
    return typeControl(label, key, Object.keys(types)[0], onAnswer);
  const [column, cells] = Object.entries(replace ?? {})[0] ?? [];
  if (cells && Object.values(cells).includes(UNKNOWN))
    return cellsControl(label, key, column, Object.keys(cells), question.answers.slice(1), onAnswer);
  const choices = question.answers.map((answer, index) => [index, answerText(answer)]);
  const menu = select([["", "Choose…"], ...choices], "", {
    "data-key": key,
    onchange: () => onAnswer(question.answers[menu.value] ?? null),
  });
  return h("div.question", field(label, menu));
}

function typeControl(label, key, name, onAnswer) {
  const type = select([["", "Choose…"], ...Object.entries(TYPES)], "", { "data-key": key });
  const scale = h("input", { type: "number", step: "any", value: 1, "data-key": `${key} scale` });
  function onchange() {
    const isValid = Boolean(scale.valueAsNumber);
    scale.ariaInvalid = String(!isValid);
    const meaning = scale.valueAsNumber === 1 ? type.value : { type: type.value, scale: scale.valueAsNumber };
    onAnswer(type.value && isValid ? { types: { [name]: meaning } } : null);
  }
  return group(
    label,
    h("div.row.bottom", { onchange }, field("Data type", type), field("Multiplier", scale)),
  );
}

/** Ask what each cell means. `others` are the answers that need no text. */
function cellsControl(label, key, column, cells, others, onAnswer) {
  const isUnit = column === "unit";
  const inputs = cells.map((cell) => h("input", { value: cell, "data-key": `${key} ${cell}` }));
  const example = isUnit
    ? "a multiplier and a unit, such as 0.1 °C"
    : column === "formula"
      ? "x*0.1"
      : "a number";
  const advice = `Write what each one means: ${example}. Delete the text if it changes no value.`;
  const meanings = h(
    "div.stack",
    { hidden: true },
    muted(advice),
    h(
      "div.row.bottom",
      inputs.map((input, index) => field(cells[index], input)),
    ),
    h("div.row", h("button", { type: "button", "data-key": `${key} use`, onclick: useTexts }, "Use these")),
  );
  const choices = others.map((answer, index) => [index, answerText(answer)]);
  const menu = select([["", "Choose…"], ["texts", "I will write what they mean"], ...choices], "", {
    "data-key": key,
    onchange() {
      meanings.hidden = menu.value !== "texts";
      onAnswer(others[menu.value] ?? null);
    },
  });
  // Text that was changed after "Use these" must not look as if it were in use.
  meanings.addEventListener("input", () => onAnswer(null));
  function useTexts() {
    const texts = cells.map((cell, index) => [cell, inputs[index].value.trim()]);
    onAnswer({ replace: { [column]: Object.fromEntries(texts) } });
  }
  return h("div.question", field(label, menu), meanings);
}

const group = (label, controls) => h("fieldset.question", h("legend", label), controls);

/** Split a saved meter's options into answers that can be taken back one by one. */
export const savedAnswers = (options) =>
  Object.entries(options).flatMap(([key, value]) => {
    if (key === "accept") return value.map((assumption) => ({ accept: [assumption] }));
    if (key !== "types" && key !== "replace") return { [key]: value };
    return Object.entries(value).map(([name, meaning]) => ({ [key]: { [name]: meaning } }));
  });
