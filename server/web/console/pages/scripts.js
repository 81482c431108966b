import { api, session } from "../api.js";
import { badge, card, empty, h, heading, table } from "../dom.js";
import { ago } from "../format.js";

const ORIGINS = { operator: "Added here", catalogue: "From a catalogue" };

export default async function scriptsPage() {
  const scripts = (await api("v1/codecs")).codecs.filter((one) => one.version);
  const row = (one) => [
    [
      session.may("admin")
        ? h("a", { href: `#/script/${encodeURIComponent(one.name)}` }, one.title)
        : one.title,
      one.title !== one.name && h("small", one.name),
    ],
    [one.version, " ", one.backed_off && badge("Backed off: it keeps failing", "bad")],
    one.devices,
    [ago(one.versions[0].created_at), h("small", ORIGINS[one.origin])],
  ];
  return [
    heading("Scripts", session.may("admin") && h("a.button.primary", { href: "#/script" }, "Add a script")),
    card(
      null,
      scripts.length
        ? table(["Codec", "Version", "Devices", "Changed"], scripts.map(row))
        : empty(
            "No script yet",
            "Paste a vendor's JavaScript codec, as made for ChirpStack or The Things Stack, to read any LoRaWAN device.",
          ),
    ),
  ];
}
