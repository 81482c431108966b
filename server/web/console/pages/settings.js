// The Settings page: the set-up jobs, and every output, link and network server with its state.

import { api } from "../api.js";
import { readAddress, updateQuery } from "../address.js";
import { actionButton, badge, card, fill, h, heading, muted, notice, table } from "../dom.js";
import { humanize, pluralize, sentence } from "../format.js";
import { live } from "../live.js";
import { linkState, serverState } from "../parts/connections.js";
import { canTest, outputState, testOutput } from "../parts/outputs.js";
import { isEmail, pageOf, settingPath, testTable, turnedOffNotice } from "../setup/stored.js";
import { NOUNS, OUTPUT_KINDS, wordsFor } from "../setup/words.js";

const JOBS = [
  ["email", "E-mail", "Tell people about alarms, through your mail server.", "Set up e-mail"],
  ["meter", "Meters", "Read a Modbus meter or controller, from its register list.", "Add a meter"],
  ["application", "LoRaWAN", "Bring in the devices of ChirpStack or The Things Stack.", "Connect ChirpStack"],
];

/** For each kind: its texts, where its running state comes from, and what removing one loses. */
const KINDS = {
  outputs: {
    title: "Outputs",
    none: "None yet. An output passes alarms or readings on, for example by e-mail, by MQTT or to a PLC.",
    path: "v1/outputs",
    describe: (keys) =>
      isEmail(keys)
        ? `E-mail to ${[keys.recipients].flat().join(", ")}`
        : [OUTPUT_KINDS[keys.kind], keys.url ?? keys.listen].filter(Boolean).join(" · "),
    state: outputState,
    loss: ({ table: keys }, running) =>
      ["modbus", "opcua"].includes(keys.kind)
        ? "Its clients lose their connection, and can no longer read its points."
        : `Nothing more is sent to it. What it has not delivered is deleted: ${running?.backlog ?? 0} waiting, and ${running?.set_aside ?? 0} set aside.`,
  },
  links: {
    title: "Links",
    none: "None yet. A link is a serial port or a network connection, with the wired devices on it.",
    path: "v1/links",
    describe: ({ url, devices }) => [url, devices && ` · ${pluralize(devices.length, "device")}`],
    state: linkState,
    loss: ({ table: keys }) =>
      `Its devices are no longer read, so they will be reported as silent. Their history stays.${
        keys.devices?.some((device) => device.map_content) ? " The uploaded register lists are deleted." : ""
      }`,
  },
  network_servers: {
    title: "Network servers",
    none: "None yet. A webhook works without one. You need one for downlinks, or for uplinks over MQTT.",
    path: "v1/network-servers",
    describe: (keys) =>
      [humanize(keys.kind), keys.api_url ?? keys.grpc_url ?? keys.mqtt_url].filter(Boolean).join(" · "),
    state: serverState,
    loss: () =>
      "Downlinks can no longer be sent through it, and its uplinks over MQTT stop. Its webhook and its devices stay.",
  },
};

/** The settings include the uploaded register lists, so the larger they are, the less often they are loaded. */
const SETTINGS_BYTES_PER_S = 10_000;

/** Load the states, and the settings too unless the `earlier` result has them and they are not yet due. */
async function load(earlier) {
  const kinds = Object.keys(KINDS);
  const isDue = !earlier || Date.now() >= earlier.dueAt;
  const [all, ...replies] = await Promise.all([
    isDue ? api("v1/settings") : earlier.all,
    ...kinds.map((kind) => api(KINDS[kind].path)),
  ]);
  const running = Object.fromEntries(kinds.map((kind, index) => [kind, replies[index][kind]]));
  const dueAt = isDue
    ? Date.now() + (1000 * JSON.stringify(all).length) / SETTINGS_BYTES_PER_S
    : earlier.dueAt;
  return { all, running, dueAt };
}

function missingSecrets(all) {
  const label = (path) => path.replace(/^\w+/, (key) => wordsFor("", key).label).replace(/\[\d+\]|\./g, " ");
  const items = Object.keys(KINDS).flatMap((kind) =>
    all[kind]
      .filter((entry) => entry.missing_secrets.length)
      .map((entry) =>
        h(
          "li",
          h("a", { href: pageOf(kind, entry), "data-key": `secret ${kind} ${entry.name}` }, entry.name),
          `: ${[...new Set(entry.missing_secrets.map(label))].join(", ")}`,
        ),
      ),
  );
  return (
    items.length > 0 &&
    h(
      "div.notice.bad",
      h(
        "p",
        "The key that encrypts the secrets is lost or has changed. Put the old key file back, or enter these again:",
      ),
      h("ul.plan", items),
    )
  );
}

/** Link to the form of each meter that has an uploaded register list. */
const meterLinks = ({ name, table: keys }) =>
  (keys.devices ?? [])
    .filter((device) => device.driver === "modbus" && device.map_content)
    .map((device) => {
      const href = `#/meter/${encodeURIComponent(name)}?device=${encodeURIComponent(device.id)}`;
      return h("div", h("a", { href, "data-key": href }, `Change the meter ${device.name ?? device.id}`));
    });

const jobs = () =>
  h(
    "div.jobs",
    JOBS.map(([page, title, text, action]) =>
      card(title, h("p.muted", text), h("a.button.primary", { href: `#/${page}` }, action)),
    ),
  );

export default function settings({ signal }) {
  const { saved } = readAddress().query;
  updateQuery({ saved: null });
  /** A result appears in its own section. These elements outlive each redraw. */
  const feedback = Object.fromEntries(
    Object.keys(KINDS).map((kind) => [kind, h("div", { "aria-live": "polite" })]),
  );

  function actions(kind, entry, running, isEnabled) {
    const { name } = entry;
    const named = (element, verb) => Object.assign(element, { ariaLabel: `${verb} ${name}` });
    const button = (label, work) =>
      named(actionButton(label, work, feedback[kind], { key: `${label} ${kind} ${name}` }), label);
    const link = (label) =>
      named(h("a.button", { href: pageOf(kind, entry), "data-key": `open ${kind} ${name}` }, label), label);
    async function test(run) {
      fill(feedback[kind], h("p.muted", `Testing ${name}…`));
      try {
        const notices = [await run()].flat();
        notices.forEach((result) => result.prepend(h("b", `${name}: `)));
        fill(feedback[kind], notices);
      } catch (error) {
        fill(feedback[kind], notice("bad", h("b", `${name}: `), sentence(error.message)));
      }
    }
    async function remove() {
      const loss = KINDS[kind].loss(entry, running);
      if (!confirm(`Remove the ${NOUNS[kind]} “${name}” and its settings?\n\n${loss}`)) return;
      const path = entry.source ? settingPath(kind, name) : `v1/outputs/${encodeURIComponent(name)}`;
      await api(path, { method: "DELETE" });
      fill(feedback[kind], notice("good", `${name} was removed.`));
      latest = null;
      await content.refresh();
    }
    if (!entry.source) return button("Remove", remove);
    if (entry.source === "file")
      return [
        kind === "outputs" && canTest(entry.table) && button("Test", () => test(() => testOutput(name))),
        link("Show"),
      ];
    return (
      isEnabled && [
        button("Test", () => test(async () => testTable(kind, await api(settingPath(kind, name))))),
        link("Change"),
        button("Remove", remove),
      ]
    );
  }

  function section(kind, all, runningOfKind) {
    const { title, none, describe, state } = KINDS[kind];
    // An output that was taken out of the file still has its backlog.
    const leftOver = runningOfKind
      .filter(
        (output) => output.state === "unconfigured" && !all[kind].some(({ name }) => name === output.name),
      )
      .map((output) => ({ name: output.name, table: { kind: output.kind } }));
    function row(entry) {
      const running = runningOfKind.find(({ name }) => name === entry.name);
      const fault = entry.missing_secrets?.length ? "Its secrets must be entered again." : entry.error;
      return [
        [
          h("b", entry.name),
          h("small", describe(entry.table)),
          kind === "links" && entry.source === "store" && all.enabled && meterLinks(entry),
          entry.source === "file" && h("small", "From the configuration file"),
        ],
        fault
          ? [badge("not running", "bad"), h("small", sentence(fault))]
          : running
            ? state(running)
            : badge("starting"),
        h("div.row", actions(kind, entry, running, all.enabled)),
      ];
    }
    const rows = [...all[kind], ...leftOver].map(row);
    const href = all.enabled ? `#/setting/${kind}` : `#/tables/${kind}`;
    const add = h(
      "a.button",
      { href, "data-key": href },
      `Add ${kind === "outputs" ? "an" : "a"} ${NOUNS[kind]}`,
    );
    const webhook =
      kind === "network_servers" &&
      h("a.button", { href: "#/connect", "data-key": "webhook" }, "Set up a webhook");
    return card(
      null,
      h("div.heading", h("h2", title), webhook, add),
      rows.length ? h("div.configured", table(["Name", "State", ""], rows)) : muted(none),
      feedback[kind],
    );
  }

  let latest;
  async function poll() {
    latest = await load(latest);
    return { all: latest.all, running: latest.running };
  }
  const content = live(signal, 3, poll, ({ all, running }) => [
    missingSecrets(all),
    all.enabled ? jobs() : turnedOffNotice(),
    Object.keys(KINDS).map((kind) => section(kind, all, running[kind])),
  ]);
  return [heading("Settings"), saved && notice("good", `${saved} was saved.`), content];
}
