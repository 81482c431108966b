// Whether uplinks get in: the spool, refusals, unreadable bodies, chores and the configuration.

import { api, session } from "../api.js";
import { action, badge, card, facts, fill, h, muted, notice, table } from "../dom.js";
import { ago, duration } from "../format.js";
import { live } from "../live.js";

const megabytes = (bytes) => `${(bytes / 2 ** 20).toFixed(1)} MB`;

function overview({ version, store_fault: fault, spool, webhooks, chores, last_reload: reload }) {
  const failing = chores.filter((one) => one.fault);
  const last = webhooks.last_refusal;
  const waiting = `${spool.entries.toLocaleString("en")} waiting, the oldest for ${duration(spool.age_s)}`;
  return facts([
    ["Version", version],
    [
      "Store",
      fault ? [badge("Away", "bad"), ` ${fault.message}, `, ago(fault.since)] : badge("Takes frames", "good"),
    ],
    [
      "Spool",
      spool.error
        ? [badge("Unusable", "bad"), ` ${spool.error}`]
        : [
            spool.entries ? badge(waiting, "warn") : "Empty",
            muted(` · ${megabytes(spool.bytes)} of ${megabytes(spool.limit_bytes)}`),
          ],
    ],
    [
      "Refused webhooks",
      last
        ? [
            badge(webhooks.refused.toLocaleString("en"), "warn"),
            ` The last from ${last.from ?? "an unknown address"}, `,
            ago(last.time),
            `: ${last.cause}`,
          ]
        : "None since the start",
    ],
    [
      "Chores",
      failing.length
        ? failing.map((one) =>
            h("div", badge(one.name, "bad"), ` ${one.fault.message}; it began `, ago(one.fault.since)),
          )
        : `All ${chores.length} work`,
    ],
    reload && [
      "Last reload",
      [
        ago(reload.time),
        reload.errors.map((text) => notice("bad", `The old configuration stays in force: ${text}`)),
      ],
    ],
  ]);
}

export function reloading(report) {
  async function reload() {
    const { needs_restart: waiting } = await api("v1/reload", { method: "POST" });
    fill(
      report,
      waiting.length
        ? notice("warn", `Reloaded. These take effect at the next start: ${waiting.join(", ")}.`)
        : notice("good", "Reloaded."),
    );
  }
  return session.may("admin") && action("Reload the configuration", reload, report);
}

export function intake(signal) {
  const report = h("div");
  const opened = h("div.stack");
  const path = (one, rest = "") => `v1/unreadable/${one.id}${rest}`;
  const done = () => (fill(opened), shown.refresh());

  async function show(one) {
    const { text } = await api(path(one));
    const editor = h(
      "textarea",
      { rows: 8, spellcheck: "false", "aria-label": "Body", readonly: !session.may("admin") },
      text,
    );
    const replay = () => api(path(one, "/replay"), { method: "POST", body: editor.value }).then(done);
    fill(
      opened,
      text == null
        ? muted("It is binary, and cannot be shown.")
        : [editor, session.may("admin") && h("div", action("Replay as corrected", replay, report))],
    );
  }

  const button = (one, label, work) => action(label, work, report, { key: `${label} ${one.id}` });
  const row = (one) => [
    ago(one.time),
    [one.reader, h("small", one.by ?? one.server)],
    one.reason,
    session.may("operate") &&
      h(
        "div.row",
        button(one, "Show", () => show(one)),
        button(one, "Try again", () => api(path(one, "/replay"), { method: "POST" }).then(done)),
        button(one, "Discard", () => api(path(one), { method: "DELETE" }).then(done)),
      ),
  ];

  async function load() {
    const status = await api("v1/status");
    return [
      status,
      status.spool.unreadable ? (await api("v1/unreadable", { query: { limit: 10 } })).unreadable : [],
    ];
  }
  const shown = live(signal, 3, load, ([status, bodies]) => [
    overview(status),
    bodies.length > 0 && [
      h("h3", `Bodies that could not be read (${status.spool.unreadable})`),
      table(["When", "From", "Why", ""], bodies.map(row)),
    ],
  ]);
  return card(null, h("div.heading", h("h2", "Intake"), reloading(report)), report, shown, opened);
}
