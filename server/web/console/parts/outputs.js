// The list of outputs, with their backlogs and the events that they have set aside (a dead-letter list).

import { api, session, userError } from "../api.js";
import { actionButton, badge, card, field, fill, h, notice, select, table } from "../dom.js";
import { ago, dayStart, deviceLink, shortDuration } from "../format.js";
import { live } from "../live.js";
import { devicePicker } from "./device-picker.js";

const TONES = { running: "good", retrying: "warn", paused: "bad", unconfigured: "warn" };
const servesPoints = (output) => ["modbus", "opcua"].includes(output.kind);
const outputPath = (name, rest) => `v1/outputs/${encodeURIComponent(name)}${rest}`;
const pathOf = (output, rest) => outputPath(output.name, `/set-aside${rest}`);

function pointNotes(server) {
  if (!server) return null;
  return [
    h("small", `Points: ${server.points.toLocaleString("en")} · Clients: ${server.clients}`),
    server.stale_because && h("small", `Points may be out of date: ${server.stale_because}`),
    server.error && h("small", server.error),
  ];
}

export function outputState(output) {
  const { state, destination, last_error: lastError } = output;
  // One recipient can fail while the output as a whole runs.
  const fault = !servesPoints(output) && destination?.error;
  return [
    fault && state === "running" ? badge("not all delivered", "warn") : badge(state, TONES[state]),
    servesPoints(output) && pointNotes(destination),
    fault && h("small", fault),
    !fault && lastError && h("small", "Last error, ", ago(lastError.time), `: ${lastError.message}`),
  ];
}

export const canTest = ({ kind }) => ["notify", "sql", "influxdb"].includes(kind);

/** Test an output that is running, and return a notice for each of its targets. */
export async function testOutput(name) {
  const { targets } = await api(outputPath(name, "/test"), { method: "POST" });
  return targets.map(({ error, url }) =>
    notice(error ? "bad" : "good", error ?? `A test message was sent to ${url}`),
  );
}

async function load() {
  const reply = await api("v1/outputs");
  const withEvents = async (output) => ({
    ...output,
    events: output.set_aside ? (await api(pathOf(output, ""), { query: { limit: 20 } })).set_aside : [],
  });
  return Promise.all(reply.outputs.map(withEvents));
}

function replayForm(names) {
  const [output, from, to] = [
    select(names.map((name) => [name, name])),
    h("input", { type: "date" }),
    h("input", { type: "date" }),
  ];
  const feedback = h("div");
  let device = null;
  const picker = devicePicker("", (id) => (device = id || null), "All devices");
  async function replay() {
    if (!from.value) throw userError("Choose the first day.");
    if (picker[0].querySelector("input").value !== (device ?? ""))
      throw userError("Choose a device from the list, or leave it empty for all.");
    const json = { from: dayStart(from.value), to: dayStart(to.value, 1) || null, device };
    const { queued } = await api(outputPath(output.value, "/replay"), { json });
    fill(feedback, notice("good", `Events queued for ${output.value}: ${queued.toLocaleString("en")}.`));
  }
  const form = h(
    "div.row.bottom",
    field("Output", output),
    field("From", from),
    field("To", to),
    picker,
    actionButton("Queue events", replay, feedback),
  );
  return h("details", h("summary", "Send a range of events again"), h("div.stack", form, feedback));
}

export function outputs(signal) {
  const feedback = h("div");
  function button(label, path, options) {
    const work = () => api(path, options).then(() => list.refresh());
    return (
      session.may("operate") &&
      actionButton(label, work, feedback, { key: `${label} ${path} ${options.json?.events}` })
    );
  }

  function testButton(output) {
    const work = async () => fill(feedback, await testOutput(output.name));
    return (
      canTest(output) &&
      session.may("operate") &&
      h("div", actionButton("Send a test", work, feedback, { key: `test ${output.name}` }))
    );
  }

  function pointListButton(output) {
    return (
      servesPoints(output) &&
      output.state !== "unconfigured" &&
      h("div", h("a", { href: `#/points/${encodeURIComponent(output.name)}` }, "Point list"))
    );
  }

  const row = (output) => [
    [h("b", output.name), h("small", output.kind, output.url && ` · ${output.url}`), pointListButton(output)],
    outputState(output),
    [
      output.backlog.toLocaleString("en"),
      output.age_s > 0 && h("small", `oldest ${shortDuration(output.age_s)}`),
    ],
    output.set_aside,
    testButton(output),
  ];

  /** Show the devices that are blocked by a failing event, and the events that were set aside. */
  function failures(output) {
    const heldNotice = (blocked) =>
      notice(
        "warn",
        `${output.name}: `,
        deviceLink(blocked.device),
        ` is blocked by event ${blocked.event}: ${blocked.reason} `,
        blocked.event && button("Set it aside", pathOf(output, `/${blocked.event}`), { method: "PUT" }),
      );
    const setAsideRow = ({ event, reason, time }) => [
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
      output.held?.slice(0, 5).map(heldNotice),
      output.events.length > 0 && [
        h(
          "div.heading",
          h("h3", `Set aside by ${output.name} (dead-letter list)`),
          button("Replay all", pathOf(output, "/replay"), { json: {} }),
        ),
        table(["Event", "Device", "Reason", "Time", ""], output.events.map(setAsideRow)),
      ],
    ];
  }

  const replayHolder = h("div");
  const list = live(signal, 3, load, (all) => {
    const replayable = all.filter((output) => output.kind !== "notify" && !servesPoints(output));
    updateReplayForm(replayable.map((output) => output.name));
    section.hidden = !all.length;
    return [table(["Output", "State", "Backlog", "Set aside", ""], all.map(row)), all.map(failures)];
  });
  /** Redraw the replay form only when the outputs change, so that the user's input is kept. */
  function updateReplayForm(names) {
    if (replayHolder.dataset.names !== String(names))
      fill(replayHolder, names.length > 0 && session.may("operate") && replayForm(names));
    replayHolder.dataset.names = names;
  }
  const section = card("Outputs", feedback, list, replayHolder);
  return section;
}
