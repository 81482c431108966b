// The Tokens card: create and revoke API tokens.

import { api } from "../api.js";
import { actionButton, card, copyable, field, fill, h, notice, select, table } from "../dom.js";
import { dateTime } from "../format.js";
import { live } from "../live.js";

const SCOPES = [
  ["ingest", "ingest: webhooks only"],
  ["read", "read"],
  ["operate", "operate: read and send commands"],
  ["admin", "admin: everything"],
];

export function tokens(signal) {
  const name = h("input", { maxlength: 64, placeholder: "chirpstack" });
  const scope = select(SCOPES);
  const feedback = h("div.stack");

  async function create() {
    const { token } = await api("v1/tokens", {
      json: { name: name.value || name.placeholder, scopes: [scope.value] },
    });
    fill(
      feedback,
      notice("good", "Copy it now. It cannot be shown again."),
      copyable("Token", token),
      scope.value === "ingest" && copyable("As a header", `Bearer ${token}`),
    );
    await list.refresh();
  }

  async function revoke(token) {
    if (!confirm(`Permanently revoke ${token.name}?`)) return;
    await api(`v1/tokens/${encodeURIComponent(token.name)}`, { method: "DELETE" });
    await list.refresh();
  }

  const row = (token) => [
    token.name,
    token.scopes.join(", "),
    dateTime(token.created_at),
    actionButton("Revoke", () => revoke(token), feedback),
  ];
  const list = live(
    signal,
    0,
    () => api("v1/tokens"),
    (reply) => {
      const active = reply.tokens.filter((token) => !token.revoked_at);
      return active.length > 0 && table(["Name", "Scopes", "Created", ""], active.map(row));
    },
  );
  return card(
    "Tokens",
    list,
    h(
      "div.row.bottom",
      field("Name", name),
      field("Scope", scope),
      actionButton("Create token", create, feedback, { primary: true }),
    ),
    feedback,
  );
}
