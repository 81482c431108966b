// Making and revoking tokens.

import { api } from "../api.js";
import { action, card, copyable, field, fill, h, notice, select, table } from "../dom.js";
import { moment } from "../format.js";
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
  const report = h("div.stack");

  async function create() {
    const { token } = await api("v1/tokens", {
      json: { name: name.value || name.placeholder, scopes: [scope.value] },
    });
    fill(
      report,
      notice("good", "Copy it now. It cannot be shown again."),
      copyable("Token", token),
      scope.value === "ingest" && copyable("As a header", `Bearer ${token}`),
    );
    await list.refresh();
  }

  async function revoke(one) {
    if (!confirm(`Revoke ${one.name} for good?`)) return;
    await api(`v1/tokens/${encodeURIComponent(one.name)}`, { method: "DELETE" });
    await list.refresh();
  }

  const row = (one) => [
    one.name,
    one.scopes.join(", "),
    moment(one.created_at),
    action("Revoke", () => revoke(one), report),
  ];
  const list = live(
    signal,
    0,
    () => api("v1/tokens"),
    (reply) => {
      const active = reply.tokens.filter((one) => !one.revoked_at);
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
      action("Create token", create, report, { primary: true }),
    ),
    report,
  );
}
