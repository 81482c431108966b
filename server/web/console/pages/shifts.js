// The page for each site's time zone, shifts and lamp rules.

import { api } from "../api.js";
import { actionButton, card, h, heading, muted } from "../dom.js";
import { changedEntries, isEmpty } from "../parts/changes.js";
import { editableRows } from "../parts/rows.js";
import { siteForm } from "../parts/sites.js";
import { cancelLink, forgetEdits, guarded } from "../unsaved.js";

export default async function shifts() {
  const { sites } = await api("v1/machines/settings");
  const feedback = h("div");
  const newSite = {
    time_zone: Intl.DateTimeFormat().resolvedOptions().timeZone,
    shifts: [],
    lamps: sites[0]?.lamps ?? [],
    otherwise: "off",
  };
  function form(site) {
    const { controls, read } = siteForm(site);
    const initial = read();
    return { controls, read: () => ({ site, entered: read(), changes: changedEntries(initial, read()) }) };
  }
  const forms = editableRows(sites, form, "site", () => newSite);
  async function save() {
    // The sites are saved as a whole, so they are read again to keep what someone else has changed.
    const current = (await api("v1/machines/settings")).sites;
    const rows = forms.read();
    const isNewRow = ({ site }) => site === newSite;
    const rowOf = ({ tag }) => rows.find((row) => !isNewRow(row) && row.site.tag === tag);
    const isRemoved = (site) => !rowOf(site) && sites.some(({ tag }) => tag === site.tag);
    const kept = current
      .filter((site) => !isRemoved(site))
      .map((site) => ({ ...site, ...rowOf(site)?.changes }));
    const isGone = (row) => current.every((site) => rowOf(site) !== row);
    const added = rows.filter((row) => isNewRow(row) || (isGone(row) && !isEmpty(row.changes)));
    const json = { sites: [...kept, ...added.map((row) => row.entered)] };
    await api("v1/machines/settings", { method: "PUT", json });
    forgetEdits();
    location.hash = "#/machines";
  }
  return [
    heading("Shifts and lamps"),
    card(
      null,
      muted(
        "These settings also apply to past data. A shift that ends before it starts runs into the next day.",
      ),
      guarded(forms.element),
      feedback,
      h("div.row", actionButton("Save", save, feedback, { primary: true }), cancelLink("#/machines")),
    ),
  ];
}
