// The page for each site's time zone, shifts and lamp rules.

import { api, session } from "../api.js";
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
  const forms = editableRows(sites, siteForm, "site", () => newSite);
  async function save() {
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
      session.may("operate") && h("div.row", actionButton("Save", save, feedback, { primary: true })),
    ),
  ];
}
