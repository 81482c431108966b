// An uploaded register list, the user's choices for it, and what the service makes of them.

import { api, userError } from "../../api.js";
import { savedAnswers } from "./questions.js";
import { LIST_KEYS } from "./wording.js";

const MAX_KIB = 700;
/** The options that a test read shows to be needed. They stay when the list is replaced. */
const CORRECTIONS = ["order", "address_offset", "no_value"];
/** The options that have a control of their own. All others are answers to questions. */
const OWN_CONTROLS = ["sheet", "columns", "ignore_columns", "table", ...CORRECTIONS];

const picked = (table, isWanted) =>
  Object.fromEntries(Object.entries(table).filter(([key]) => isWanted(key)));

/** Return a device's table without its list and the list's options. */
export const withoutList = (device) =>
  picked(device, (key) => ![...LIST_KEYS, "map_content", "map_encoding"].includes(key));

export class Upload {
  /** The service's latest examination. It is out of date while `isBusy`, and after an `error`. */
  found = null;
  isBusy = false;
  error = null;
  #latestRequest = 0;
  /** The latest change of a column's use, with the `loser` that had this use before. */
  #takeover = null;

  /** Start from a device's table. `onChange` is called whenever something must be drawn again. */
  constructor(device, onChange) {
    this.onChange = onChange;
    this.file = device.map_content ?? null;
    this.encoding = device.map_encoding ?? "";
    this.options = picked(device, (key) => OWN_CONTROLS.includes(key));
    const answers = savedAnswers(
      picked(device, (key) => LIST_KEYS.includes(key) && !OWN_CONTROLS.includes(key)),
    );
    /** The answers, by the keys of their questions. */
    this.answers = new Map(answers.map((answer) => [JSON.stringify(answer), answer]));
  }

  get isSettled() {
    return Boolean(this.found?.is_settled) && !this.isBusy && !this.error;
  }

  /** The keys for the device's table. */
  get keys() {
    const encoding = this.encoding && { map_encoding: this.encoding };
    return { map_content: this.file, ...encoding, ...this.found.suggestion.settings };
  }

  async chooseFile(file) {
    this.file = null;
    this.encoding = "";
    this.startAgain();
    try {
      if (file.size > MAX_KIB * 1024)
        throw userError(
          `The file is larger than ${MAX_KIB} KiB. Save only the sheet with the registers, as a CSV file.`,
        );
      const bytes = new Uint8Array(await file.arrayBuffer());
      const text = Array.from(bytes, (byte) => String.fromCharCode(byte)).join("");
      this.file = { name: file.name, base64: btoa(text) };
    } catch (error) {
      this.error = error;
    }
    this.examine();
  }

  /** Forget the choices that were made for other columns. */
  startAgain(given = {}) {
    const options = { ...picked(this.options, (key) => CORRECTIONS.includes(key)), ...given };
    this.#latestRequest++;
    this.#takeover = null;
    Object.assign(this, { options, answers: new Map(), found: null, error: null, isBusy: false });
  }

  /** Set options, in place of any answer that has set them. */
  set(options) {
    for (const [key, answer] of this.answers)
      if (Object.keys(options).some((option) => option in answer)) this.answers.delete(key);
    Object.assign(this.options, options);
    this.examine();
  }

  answer(key, answer) {
    // An answer about one column is added to the suggested columns, which the service guesses only once.
    if (answer?.columns) this.options.columns ??= this.#columnsInUse();
    if (answer) this.answers.set(key, answer);
    else if (!this.answers.delete(key)) return;
    this.examine();
  }

  /** Read the column under `heading` as one of ours, or dismiss it if `use` is null. */
  useColumn(heading, use) {
    const { columns } = this.found;
    const chosen = columns.find((column) => column.heading === heading);
    // Without this, the service would go on suggesting that such numbers are references.
    if (chosen.read_as === "reference" && use === "address")
      this.answers.set("plain addresses", { accept: ["plain_addresses"] });
    // Arrow keys pass through a menu's other uses, and each must go back to the column that had it.
    const last = this.#takeover?.heading === heading && this.#takeover;
    const restored = last && columns.find((column) => column.heading === last.loser);
    if (restored) restored.read_as = last.use;
    const loser = use && columns.find((column) => column !== chosen && column.read_as === use);
    if (loser) loser.read_as = null;
    this.#takeover = { heading, use, loser: loser?.heading };
    chosen.read_as = use;
    const answered = [this.options, ...this.answers.values()].flatMap((part) => part.ignore_columns ?? []);
    const dismissed = answered.filter((other) => other !== heading);
    this.set({
      columns: this.#columnsInUse(),
      ignore_columns: use ? dismissed : [...dismissed, heading],
    });
  }

  #columnsInUse() {
    const named = this.found.suggestion.settings.columns ?? {};
    const used = this.found.columns.filter((column) => column.read_as);
    return {
      ...picked(named, (column) => !named[column]),
      ...Object.fromEntries(used.map((column) => [column.read_as, column.heading])),
    };
  }

  async examine() {
    const request = ++this.#latestRequest;
    this.isBusy = Boolean(this.file);
    this.onChange();
    if (!this.file) return;
    const json = {
      map_content: this.file,
      map_encoding: this.encoding || null,
      options: this.options,
      answers: [...this.answers.values()],
    };
    const outcome = await api("v1/meters/examine", { json }).then(
      (found) => ({ found, error: null }),
      (error) => ({ error }),
    );
    if (request !== this.#latestRequest) return;
    Object.assign(this, outcome, { isBusy: false });
    this.onChange();
  }
}
