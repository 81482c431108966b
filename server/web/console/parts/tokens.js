// Tokens for machines: creating and revoking them.

import { api } from "../api.js";
import { actionButton, card, copyable, h, muted, notice, select, table } from "../dom.js";
import { dateTime } from "../format.js";
import { live } from "../live.js";
import { checkName, nameInput, smallForm } from "./small-form.js";

const SCOPES = [
  ["ingest", "ingest: webhooks only"],
  ["read", "read"],
  ["operate", "operate: read and send commands"],
  ["admin", "admin: everything"],
];

export function tokens(signal) {
  const feedback = h("div");

  async function create({ name, scope }) {
    checkName(name);
    const { token } = await api("v1/tokens", { json: { name, scopes: [scope] } });
    await list.refresh();
    return [
      notice("good", "Copy it now. It cannot be shown again."),
      copyable("Token", token),
      scope === "ingest" && copyable("As a header", `Bearer ${token}`),
    ];
  }

  async function revoke(token) {
    if (!confirm(`Permanently revoke ${token.name}?`)) return;
    await api(`v1/tokens/${encodeURIComponent(token.name)}`, { method: "DELETE" });
    await list.refresh();
  }

  function row(token) {
    const button = actionButton("Revoke", () => revoke(token), feedback);
    Object.assign(button, { ariaLabel: `Revoke ${token.name}`, className: "small" });
    return [token.name, token.scopes.join(", "), dateTime(token.created_at), h("div.row.end", button)];
  }

  function draw(reply) {
    const rows = reply.tokens.filter((token) => !token.revoked_at).map(row);
    return rows.length ? table(["Token", "Scopes", "Created", ""], rows) : muted("No tokens yet.");
  }

  const list = live(signal, 0, () => api("v1/tokens"), draw);
  const fields = {
    name: ["Name", nameInput({ placeholder: "chirpstack" })],
    scope: ["Scope", select(SCOPES)],
  };
  return [
    card(
      null,
      h("p", "A network server or another program sends a token in place of a password."),
      list,
      feedback,
    ),
    card("Create a token", smallForm(fields, "Create token", create)),
  ];
}
