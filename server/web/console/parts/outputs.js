// Outputs, their backlogs, and the events that they have set aside.

import { api, refusal, session } from "../api.js";
import { action, badge, empty, field, fill, h, notice, select, table } from "../dom.js";
import { ago, dayStart, deviceLink, duration } from "../format.js";
import { live } from "../live.js";
import { devicePicker } from "./device-picker.js";

const TONES = { running: "good", retrying: "warn", paused: "bad", unconfigured: "warn" };
const outputPath = (name, rest) => `v1/outputs/${encodeURIComponent(name)}${rest}`;
const pathOf = (output, rest) => outputPath(output.name, `/set-aside${rest}`);

export const lastError = (one) =>
  one.last_error ? [one.last_error.message, h("small", ago(one.last_error.time))] : "–";

async function load() {
  const reply = await api("v1/outputs");
  const withEvents = async (one) => ({
    ...one,
    events: one.set_aside ? (await api(pathOf(one, ""), { query: { limit: 20 } })).set_aside : [],
  });
  return Promise.all(reply.outputs.map(withEvents));
}

function replayForm(names) {
  const [output, from, to] = [
    select(names.map((name) => [name, name])),
    h("input", { type: "date" }),
    h("input", { type: "date" }),
  ];
  const report = h("div");
  let device = null;
  const picker = devicePicker("", (id) => (device = id || null), "All devices");
  async function replay() {
    if (!from.value) throw refusal("Choose the first day.");
    if (picker[0].querySelector("input").value !== (device ?? ""))
      throw refusal("Choose a device from the list, or leave it empty for all.");
    const json = { from: dayStart(from.value), to: dayStart(to.value, 1) || null, device };
    const { queued } = await api(outputPath(output.value, "/replay"), { json });
    fill(report, notice("good", `Events queued for ${output.value}: ${queued.toLocaleString("en")}.`));
  }
  const form = h(
    "div.row.bottom",
    field("Output", output),
    field("From", from),
    field("To", to),
    picker,
    action("Queue them", replay, report),
  );
  return h("details", h("summary", "Send a range of events again"), h("div.stack", form, report));
}

export function outputs(signal) {
  const report = h("div");
  function button(label, path, options) {
    const work = () => api(path, options).then(() => shown.refresh());
    return (
      session.may("operate") &&
      action(label, work, report, { key: `${label} ${path} ${options.json?.events}` })
    );
  }

  function tester(output) {
    async function work() {
      const { targets } = await api(outputPath(output.name, "/test"), { method: "POST" });
      fill(
        report,
        targets.map((one) =>
          notice(one.error ? "bad" : "good", one.error ?? `A test message went to ${one.url}`),
        ),
      );
    }
    return (
      output.kind === "notify" &&
      session.may("operate") &&
      h("div", action("Send a test", work, report, { key: `test ${output.name}` }))
    );
  }

  const row = (one) => [
    [h("b", one.name), h("small", one.kind, one.url && ` · ${one.url}`), tester(one)],
    badge(one.state, TONES[one.state]),
    [one.backlog.toLocaleString("en"), one.age_s > 0 && h("small", `oldest ${duration(one.age_s)}`)],
    one.set_aside,
    lastError(one),
  ];

  function troubles(output) {
    const held = (one) =>
      notice(
        "warn",
        `${output.name}: `,
        deviceLink(one.device),
        ` waits behind event ${one.event}: ${one.reason} `,
        one.event && button("Set it aside", pathOf(output, `/${one.event}`), { method: "PUT" }),
      );
    const aside = ({ event, reason, time }) => [
      event.id,
      deviceLink(event.device),
      reason,
      ago(time),
      h(
        "div.row",
        button("Replay", pathOf(output, "/replay"), { json: { events: [event.id] } }),
        button("Discard", pathOf(output, `/${event.id}`), { method: "DELETE" }),
      ),
    ];
    return [
      output.held?.slice(0, 5).map(held),
      output.events.length > 0 && [
        h(
          "div.heading",
          h("h3", `Set aside by ${output.name}`),
          button("Replay all", pathOf(output, "/replay"), { json: {} }),
        ),
        table(["Event", "Device", "Reason", "When", ""], output.events.map(aside)),
      ],
    ];
  }

  const replaying = h("div");
  const shown = live(signal, 3, load, (all) => {
    offer(all.filter((one) => one.kind !== "notify").map((one) => one.name));
    return all.length
      ? [table(["Output", "State", "Backlog", "Set aside", "Last error"], all.map(row)), all.map(troubles)]
      : empty(
          "No outputs",
          "An output sends events to MQTT, a webhook or MindSphere, or conditions to e-mail and chat.",
        );
  });
  /** Drawn anew only when the outputs change, so that what is typed stays. */
  function offer(names) {
    if (replaying.dataset.names !== String(names))
      fill(replaying, names.length > 0 && session.may("operate") && replayForm(names));
    replaying.dataset.names = names;
  }
  return [report, shown, replaying];
}
