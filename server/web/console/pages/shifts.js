// The page for each site's time zone, shifts and lamp rules.

import { api } from "../api.js";
import { actionButton, card, h, heading, muted } from "../dom.js";
import { editableRows } from "../parts/rows.js";
import { siteForm } from "../parts/sites.js";

export default async function shifts() {
  const { sites } = await api("v1/machines/settings");
  const feedback = h("div");
  const newSite = {
    time_zone: Intl.DateTimeFormat().resolvedOptions().timeZone,
    shifts: [],
    lamps: sites[0]?.lamps ?? [],
    otherwise: "off",
  };
  let currentSites;
  /** Build a site's form. Its reasons are edited on another page, so it saves them as they are by then. */
  function form(site) {
    const { controls, read } = siteForm(site);
    const reasons = () => (currentSites.find(({ tag }) => tag === site.tag) ?? site).reasons ?? [];
    return { controls, read: () => ({ ...read(), reasons: reasons() }) };
  }
  const forms = editableRows(sites, form, "site", () => newSite);
  async function save() {
    currentSites = (await api("v1/machines/settings")).sites;
    await api("v1/machines/settings", { method: "PUT", json: { sites: forms.read() } });
    location.hash = "#/machines";
  }
  return [
    heading("Shifts and lamps"),
    card(
      null,
      muted(
        "These settings also apply to past data. A shift that ends before it starts runs into the next day.",
      ),
      forms.element,
      feedback,
      h("div.row", actionButton("Save", save, feedback, { primary: true })),
    ),
  ];
}
