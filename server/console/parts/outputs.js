// Outputs, their backlogs, and the events that they have set aside.

import {api, session} from "../api.js";
import {action, badge, card, empty, fill, h, notice, table} from "../dom.js";
import {ago, deviceLink, duration} from "../format.js";
import {live} from "../live.js";

const TONES = {running: "good", retrying: "warn", paused: "bad", unconfigured: "warn"};
const pathOf = (output, rest) => `v1/outputs/${encodeURIComponent(output.name)}/set-aside${rest}`;

export const lastError = (one) => (one.last_error ? [one.last_error.message, h("small", ago(one.last_error.time))] : "–");

async function load() {
  const {outputs} = await api("v1/outputs");
  const withEvents = async (one) => ({...one, events: one.set_aside ? (await api(pathOf(one, ""), {query: {limit: 20}})).set_aside : []});
  return Promise.all(outputs.map(withEvents));
}

export function outputs(signal) {
  const report = h("div");
  function button(label, path, options) {
    const work = () => api(path, options).then(() => shown.refresh());
    return session.may("operate") && action(label, work, report, {key: `${label} ${path} ${options.json?.events}`});
  }

  function tester(output) {
    async function work() {
      const {targets} = await api(`v1/outputs/${encodeURIComponent(output.name)}/test`, {method: "POST"});
      fill(report, targets.map((one) => notice(one.error ? "bad" : "good", one.error ?? `A test message went to ${one.url}`)));
    }
    return output.kind === "notify" && session.may("operate") && h("div", action("Send a test", work, report, {key: `test ${output.name}`}));
  }

  const row = (one) => [
    [h("b", one.name), h("small", one.kind, one.url && ` · ${one.url}`), tester(one)],
    badge(one.state, TONES[one.state]),
    [one.backlog.toLocaleString("en"), one.age_s > 0 && h("small", `oldest ${duration(one.age_s)}`)],
    one.set_aside,
    lastError(one),
  ];

  function troubles(output) {
    const held = (one) => notice("warn", `${output.name}: `, deviceLink(one.device), ` waits behind event ${one.event}: ${one.reason} `, one.event && button("Set it aside", pathOf(output, `/${one.event}`), {method: "PUT"}));
    const aside = ({event, reason, time}) => [event.id, deviceLink(event.device), reason, ago(time), h(
      "div.row",
      button("Replay", pathOf(output, "/replay"), {json: {events: [event.id]}}),
      button("Discard", pathOf(output, `/${event.id}`), {method: "DELETE"}),
    )];
    return [
      output.held?.slice(0, 5).map(held),
      output.events.length > 0 && [
        h("div.heading", h("h3", `Set aside by ${output.name}`), button("Replay all", pathOf(output, "/replay"), {json: {}})),
        table(["Event", "Device", "Reason", "When", ""], output.events.map(aside)),
      ],
    ];
  }

  const shown = live(signal, 3, load, (all) => (
    all.length
      ? [table(["Output", "State", "Backlog", "Set aside", "Last error"], all.map(row)), all.map(troubles)]
      : empty("No outputs", "To send events to MQTT, a webhook or MindSphere, or conditions to e-mail and chat, add an ", h("code", "[[outputs]]"), " table to the configuration file.")
  ));
  return card("Outputs", report, shown);
}
