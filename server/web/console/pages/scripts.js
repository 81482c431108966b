// The list of script codecs.

import { api, session } from "../api.js";
import { badge, card, emptyState, h, heading, table } from "../dom.js";
import { ago } from "../format.js";

const ORIGINS = { operator: "Added here", catalogue: "From a catalogue" };

export default async function scriptsPage() {
  const scripts = (await api("v1/codecs")).codecs.filter((codec) => codec.version);
  const row = (codec) => [
    [
      session.may("admin")
        ? h("a", { href: `#/script/${encodeURIComponent(codec.name)}` }, codec.title)
        : codec.title,
      codec.title !== codec.name && h("small", codec.name),
    ],
    [codec.version, " ", codec.backed_off && badge("Backed off after repeated failures", "bad")],
    codec.devices,
    [ago(codec.versions[0].created_at), h("small", ORIGINS[codec.origin])],
  ];
  return [
    heading("Scripts", session.may("admin") && h("a.button.primary", { href: "#/script" }, "Add a script")),
    card(
      null,
      scripts.length
        ? table(["Codec", "Version", "Devices", "Changed"], scripts.map(row))
        : emptyState(
            "No scripts yet",
            "Paste a vendor's JavaScript codec, as made for ChirpStack or The Things Stack, to read any LoRaWAN device.",
          ),
    ),
  ];
}
