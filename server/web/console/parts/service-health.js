// The Service card: the version, the store, the spool, refused and unreadable webhooks, background jobs,
// and reloading the configuration.

import { api, session } from "../api.js";
import { actionButton, badge, card, definitionList, fill, h, muted, notice, table } from "../dom.js";
import { ago, humanize, shortDuration } from "../format.js";
import { live } from "../live.js";

const NO_FILE =
  "Nothing was reloaded, because the service was started without a configuration file. To use one, start the service with it.";

const megabytes = (bytes) => `${(bytes / 2 ** 20).toFixed(1)} MB`;

function overview(status) {
  const { version, store_fault: storeError, spool, webhooks, chores } = status;
  // Without a file, a reload that had no error has read nothing.
  const reload = status.has_config_file || status.last_reload?.errors.length ? status.last_reload : null;
  const failing = chores.filter((job) => job.fault);
  const last = webhooks.last_refusal;
  const waiting = `${spool.entries.toLocaleString("en")} waiting, the oldest for ${shortDuration(spool.age_s)}`;
  return definitionList([
    ["Version", version],
    [
      "Store",
      storeError
        ? [badge("Unavailable", "bad"), ` ${storeError.message}, `, ago(storeError.since)]
        : badge("Receiving", "good"),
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
            ` The last one came from ${last.from ?? "an unknown address"}, `,
            ago(last.time),
            `: ${last.cause}`,
          ]
        : "None since the service started",
    ],
    [
      "Background jobs",
      failing.length
        ? failing.map((job) =>
            h("div", badge(job.name, "bad"), ` ${job.fault.message}; first failed `, ago(job.fault.since)),
          )
        : `All ${chores.length} are working`,
    ],
    reload && [
      "Last reload",
      [
        ago(reload.time),
        reload.errors.map((text) => notice("bad", `The old configuration is still in use: ${text}`)),
      ],
    ],
  ]);
}

export function reloadButton(feedback) {
  async function reload() {
    const { has_config_file: hasFile } = await api("v1/status");
    if (!hasFile) return fill(feedback, notice("warn", NO_FILE));
    const report = await api("v1/reload", { method: "POST" });
    const waiting = report.needs_restart;
    const changes = ["added", "changed", "removed"].map((change) => {
      const names = [report.outputs, report.links, report.network_servers].flatMap((kind) => kind[change]);
      return names.length > 0 && ` ${humanize(change)}: ${names.join(", ")}.`;
    });
    fill(
      feedback,
      notice(
        "good",
        "The file was read again.",
        changes.some(Boolean) ? changes : " No output, link or network server has changed.",
      ),
      waiting.length > 0 && notice("warn", `These take effect at the next start: ${waiting.join(", ")}.`),
    );
  }
  return session.may("admin") && actionButton("Reload the configuration", reload, feedback);
}

export function serviceHealth(signal) {
  const feedback = h("div");
  const editorHolder = h("div.stack");
  const path = (body, rest = "") => `v1/unreadable/${body.id}${rest}`;
  function done() {
    fill(editorHolder);
    return content.refresh();
  }

  async function show(body) {
    const { text } = await api(path(body));
    const editor = h(
      "textarea",
      { rows: 8, spellcheck: "false", "aria-label": "Body", readonly: !session.may("admin") },
      text,
    );
    const replay = () => api(path(body, "/replay"), { method: "POST", body: editor.value }).then(done);
    fill(
      editorHolder,
      text == null
        ? muted("The body is binary and cannot be shown.")
        : [
            editor,
            session.may("admin") && h("div", actionButton("Replay the edited body", replay, feedback)),
          ],
    );
  }

  const button = (body, label, work) => actionButton(label, work, feedback, { key: `${label} ${body.id}` });
  const row = (body) => [
    ago(body.time),
    [body.reader, h("small", body.by ?? body.server)],
    body.reason,
    session.may("operate") &&
      h(
        "div.row",
        button(body, "Show", () => show(body)),
        button(body, "Try again", () => api(path(body, "/replay"), { method: "POST" }).then(done)),
        button(body, "Discard", () => api(path(body), { method: "DELETE" }).then(done)),
      ),
  ];

  async function load() {
    const status = await api("v1/status");
    return [
      status,
      status.spool.unreadable ? (await api("v1/unreadable", { query: { limit: 10 } })).unreadable : [],
    ];
  }
  const content = live(signal, 3, load, ([status, bodies]) => [
    overview(status),
    bodies.length > 0 && [
      h("h3", `Messages that could not be read (${status.spool.unreadable})`),
      table(["Time", "Source", "Reason", ""], bodies.map(row)),
    ],
  ]);
  return card(
    null,
    h("div.heading", h("h2", "Service"), reloadButton(feedback)),
    feedback,
    content,
    editorHolder,
  );
}
