// The page for each site's list of reasons for stops.

import { api, userError } from "../api.js";
import { actionButton, card, field, h, heading, muted } from "../dom.js";
import { changedEntries } from "../parts/changes.js";
import { editableRows } from "../parts/rows.js";
import { cancelLink, forgetEdits, guarded } from "../unsaved.js";

const SETTINGS = "v1/machines/settings";
const MAX_NAME_LENGTH = 64;
/** This leaves room for a number that makes a code unique. */
const MAX_CODE_LENGTH = 56;

const tagOf = (site) => site.tag || null;
const namesByCode = (reasons) => Object.fromEntries(reasons.map(({ code, name }) => [code, name]));
/** Add the site of all other machines if it is missing. The service gives it the default settings. */
const withUntaggedSite = (sites) => (sites.every(tagOf) ? [...sites, { tag: null, reasons: [] }] : sites);

/** Make a code from a name. Stops refer to the code, and it names a column of the report's file. */
function newCode(name, taken) {
  const words = name.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? ["reason"];
  const stem = [...words.join("_")].slice(0, MAX_CODE_LENGTH).join("");
  let code = stem;
  for (let number = 2; taken.has(code); number++) code = `${stem}_${number}`;
  taken.add(code);
  return code;
}

function reasonForm({ code, name }) {
  const input = h("input", { value: name, maxlength: MAX_NAME_LENGTH });
  return { controls: field("Reason", input), read: () => ({ code, name: input.value.trim() }) };
}

function siteReasons(site, isOnlySite) {
  const rows = editableRows(site.reasons, reasonForm, "reason", () => ({}));
  const otherMachines = isOnlySite ? "All machines" : "All other machines";
  /** Return the site's `current` reasons with the user's changes, or null if the user has made none. */
  function changedReasons(current) {
    // The code of a removed reason is not used again, because its stops would get the new name.
    const taken = new Set([...site.reasons, ...current].map((reason) => reason.code));
    const entered = rows
      .read()
      .filter(({ code, name }) => code || name)
      .map(({ code, name }) => ({ code: code ?? newCode(name, taken), name }));
    if (entered.some(({ name }) => !name)) throw userError("Give each reason a name, or remove it.");
    const changes = Object.entries(changedEntries(namesByCode(site.reasons), namesByCode(entered)));
    // A Map keeps the order of the reasons, also of those whose code is a number.
    const names = new Map([...current.map(({ code, name }) => [code, name]), ...changes]);
    return changes.length
      ? [...names].filter(([, name]) => name).map(([code, name]) => ({ code, name }))
      : null;
  }
  return {
    tag: tagOf(site),
    changedReasons,
    element: card(site.tag ? `Machines with the tag ${site.tag}` : otherMachines, rows.element),
  };
}

export default async function reasonsPage() {
  const sites = withUntaggedSite((await api(SETTINGS)).sites);
  const forms = sites.map((site) => siteReasons(site, sites.length === 1));
  const feedback = h("div");
  async function save() {
    // The sites are saved as a whole, so they are read again to keep what someone else has changed.
    let current = (await api(SETTINGS)).sites;
    for (const { tag, changedReasons } of forms) {
      const candidates = tag ? current : withUntaggedSite(current);
      const site = candidates.find((candidate) => tagOf(candidate) === tag);
      const reasons = changedReasons(site?.reasons ?? []);
      if (!reasons) continue;
      if (!site) throw userError(`Nothing was saved, because the site ${tag} has been removed.`);
      site.reasons = reasons;
      current = candidates;
    }
    await api(SETTINGS, { method: "PUT", json: { sites: current } });
    forgetEdits();
    location.hash = "#/stops";
  }
  return [
    heading("Reasons for stops"),
    muted("A new name also shows on past stops. If you remove a reason, its stops keep it."),
    forms.map((form) => guarded(form.element)),
    feedback,
    h("div.row", actionButton("Save", save, feedback, { primary: true }), cancelLink("#/stops")),
  ];
}
