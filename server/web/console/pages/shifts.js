import { api, session } from "../api.js";
import { action, card, h, heading, muted } from "../dom.js";
import { rowsOf } from "../parts/rows.js";
import { siteForm } from "../parts/sites.js";

export default async function shifts() {
  const { sites } = await api("v1/machines/settings");
  const report = h("div");
  const usual = {
    time_zone: Intl.DateTimeFormat().resolvedOptions().timeZone,
    shifts: [],
    lamps: sites[0]?.lamps ?? [],
    otherwise: "off",
  };
  const forms = rowsOf(sites, siteForm, "site", () => usual);
  async function save() {
    await api("v1/machines/settings", { method: "PUT", json: { sites: forms.read() } });
    location.hash = "#/machines";
  }
  return [
    heading("Shifts and lamps"),
    card(
      null,
      muted(
        "These settings hold for the past too. A shift that ends before it starts runs into the next day.",
      ),
      forms.element,
      report,
      session.may("operate") && h("div.row", action("Save", save, report, { primary: true })),
    ),
  ];
}
