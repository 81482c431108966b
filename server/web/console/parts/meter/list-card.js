// The card in which a register list is uploaded, its columns are chosen and its questions are answered.

import { card, errorNotices, field, fill, h, muted, notice, redraw, select, table } from "../../dom.js";
import { pluralize } from "../../format.js";
import { questionControl } from "./questions.js";
import { COLUMNS, answerText, listSentence } from "./wording.js";

const ENCODINGS = {
  "": "Automatic",
  "utf-8": "Unicode (UTF-8)",
  cp1252: "Western European",
  cp1250: "Central European",
  cp1251: "Cyrillic",
  cp1253: "Greek",
  cp1254: "Turkish",
  cp1257: "Baltic",
  cp874: "Thai",
  cp932: "Japanese",
  gbk: "Simplified Chinese",
  cp950: "Traditional Chinese",
  cp949: "Korean",
};
const MAX_MESSAGES = 8;
const DISMISSED = "dismissed";

/** Return the card's `element`, and `draw()` to call when the upload has changed. */
export function listCard(upload) {
  const file = h("input", {
    type: "file",
    accept: ".csv,.tsv,.txt,.xlsx,.toml",
    // Otherwise the browser would ignore a file that was corrected and is chosen again.
    onclick: () => (file.value = ""),
    onchange: () => file.files.length && upload.chooseFile(file.files[0]),
  });
  const [source, body, status] = [h("div"), h("div.stack"), h("div", { role: "status" })];
  /** The questions' controls are kept, so that an answer can be changed and no typed text is lost. */
  const controls = new Map();
  const inUse = h("p");
  let sheets = [];

  function sourceMenu() {
    if (!upload.file) sheets = [];
    else if (upload.found) sheets = upload.found.sheets;
    if (sheets.length > 1) {
      const sheet = upload.options.sheet ?? upload.found?.suggestion.settings.sheet ?? "";
      const first = upload.found?.columns.length ? "Automatic" : "Choose…";
      const titles = [["", first], ...sheets.map((title) => [title, title])];
      return restartingMenu("Sheet", titles, sheet, (title) =>
        upload.startAgain(title ? { sheet: title } : {}),
      );
    }
    const encodings = Object.entries({ [upload.encoding]: upload.encoding, ...ENCODINGS });
    return (
      upload.file &&
      !/\.xlsx$/i.test(upload.file.name) &&
      restartingMenu("Text encoding", encodings, upload.encoding, (encoding) => {
        upload.encoding = encoding;
        upload.startAgain();
      })
    );
  }

  function restartingMenu(label, options, chosen, apply) {
    function onchange({ target }) {
      apply(target.value);
      upload.examine();
    }
    return field(label, select(options, chosen, { "data-key": label, onchange }));
  }

  function questionControls(questions) {
    const open = new Map(questions.map((question) => [JSON.stringify(question), question]));
    // A control stays while it has an answer, or while the answer that it gave is being taken back.
    for (const [key, control] of controls) {
      if (upload.answers.has(key) || open.has(key)) continue;
      if (!upload.isBusy || !control.contains(document.activeElement)) controls.delete(key);
    }
    for (const [key, question] of open)
      if (!controls.has(key))
        controls.set(
          key,
          questionControl(question, key, (answer) => upload.answer(key, answer)),
        );
    for (const [key, control] of controls) control.dataset.tone = upload.answers.has(key) ? "" : "warn";
    return [...controls.values()];
  }

  function earlierAnswers() {
    const earlier = [...upload.answers].filter(([key]) => !controls.has(key));
    const row = ([key, answer]) => {
      const text = answerText(answer);
      const attributes = { type: "button", "aria-label": `Ask again: ${text}` };
      const button = h(
        "button.small",
        { ...attributes, onclick: () => upload.answer(key, null) },
        "Ask again",
      );
      return h("div.row", h("span", text), button);
    };
    return earlier.length > 0 && [h("h3", "Earlier answers"), earlier.map(row)];
  }

  function details(found) {
    const { questions, reasons } = found.suggestion;
    const doubts = new Map(found.columns.map(({ heading }) => [heading, questionAbout(heading, questions)]));
    const others = questions.filter(
      (question) => ![...doubts.values()].includes(question) && !question.answers[0].sheet,
    );
    const asked = questionControls(others);
    const remarks = [
      ...reasons,
      ...found.warnings.filter(({ risk }) => risk === "none").map(({ text }) => text),
    ];
    const leftOut = found.warnings.filter(({ risk }) => risk === "missing_values").map(({ text }) => text);
    return [
      found.columns.length > 0 && [h("h3", "Columns"), columnTable(upload, doubts)],
      asked.length > 0 && [h("h3", "Questions for the meter’s manual"), asked],
      earlierAnswers(),
      remarks.length > 0 && folded("What was worked out from the list", remarks),
      leftOut.length > 0 &&
        folded(`${pluralize(leftOut.length, "fault")} in rows that are left out`, leftOut),
    ];
  }

  function draw() {
    if (!upload.found) controls.clear();
    inUse.hidden = !upload.file;
    fill(inUse, upload.file && `The list is ${upload.file.name}. Choose a file only to replace it.`);
    redraw(source, sourceMenu());
    redraw(body, upload.found && details(upload.found));
    fill(status, statusOf(upload));
  }

  const element = card(
    "Register list",
    muted(
      "Use the vendor’s list as it is: a CSV file or an Excel workbook (.xlsx), with a row for each value.",
    ),
    h("div.row.bottom", field("Register list file", file), source),
    inUse,
    body,
    status,
  );
  return { element, draw };
}

/** Return the question whether an unused column could change a value, if there is one. */
const questionAbout = (heading, questions) =>
  questions.find(({ answers }) => String(answers.at(-1).ignore_columns) === heading);

function columnTable(upload, doubts) {
  function row({ heading, read_as: use, samples }) {
    const title = /^#\d+$/.test(heading) ? `Column ${heading.slice(1)}` : heading;
    const doubt = !use && !upload.options.ignore_columns?.includes(heading) && doubts.get(heading);
    const choices = [
      ...(doubt ? [["", "Choose…"]] : []),
      [DISMISSED, "Not used"],
      ...Object.entries(COLUMNS),
    ];
    const menu = select(choices, use ?? (doubt ? "" : DISMISSED), {
      "aria-label": `Use of ${title}`,
      "aria-invalid": doubt ? "true" : null,
      "data-key": `column ${heading}`,
      onchange: () => upload.useColumn(heading, menu.value === DISMISSED ? null : menu.value),
    });
    const reason = doubt && listSentence(doubt.text.replace(/^the column .*? was ignored, but/s, "it"));
    return [
      h("strong", title),
      muted(samples.join(" · ") || "Empty"),
      [menu, doubt && h("small.doubt", `${reason} Choose what it holds, or “Not used”.`)],
    ];
  }
  return h("div.list-columns", table(["Column", "Sample cells", "Use"], upload.found.columns.map(row)));
}

const folded = (title, messages) =>
  h(
    "details",
    h("summary", { "data-key": title }, title),
    h(
      "ul",
      messages.map((text) => h("li", listSentence(text))),
    ),
  );

function statusOf({ found, error, isBusy, isSettled }) {
  if (isBusy) return notice("info", "Reading the list…");
  if (error) return errorNotices(error);
  if (!found) return null;
  if (isSettled) {
    const isPartial = found.warnings.some(({ risk }) => risk === "missing_values");
    const count = `The list gives ${pluralize(found.points.length, "value")}.`;
    return isPartial
      ? notice("warn", `${count} Some faulty rows are left out; see above.`)
      : notice("good", count);
  }
  const uses = found.columns.map((column) => column.read_as);
  if (uses.length && !(uses.includes("name") && (uses.includes("address") || uses.includes("reference"))))
    return notice("warn", "Choose the columns that hold each value’s name and address.");
  const open = found.suggestion.questions;
  if (open[0]?.answers[0].sheet) return notice("warn", "Choose the sheet that lists the registers.");
  if (open.length)
    return notice(
      "warn",
      `${pluralize(open.length, "choice")} above ${open.length === 1 ? "is" : "are"} still open. Look for “Choose…”. Until then, values could be wrong.`,
    );
  const doubts = found.warnings.filter(({ risk }) => risk === "wrong_values").map(({ text }) => text);
  return [...found.errors, ...doubts].slice(0, MAX_MESSAGES).map((text) => notice("bad", listSentence(text)));
}
