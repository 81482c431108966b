// The Status page: the service's health, its connections, its outputs and its tokens.

import { api, session } from "../api.js";
import { badge, card, emptyState, h, heading, muted, table } from "../dom.js";
import { humanize } from "../format.js";
import { live } from "../live.js";
import { awsConfirmations } from "../parts/aws-confirmations.js";
import { serviceHealth } from "../parts/service-health.js";
import { lastError, outputs } from "../parts/outputs.js";
import { tokens } from "../parts/tokens.js";

const LINK_TONES = { connected: "good", connecting: "warn", down: "bad", stopped: "plain" };

function linkRow(link) {
  const counts = Object.entries(link.counts)
    .filter(([, count]) => count)
    .map(([name, count]) => `${humanize(name)} ${count.toLocaleString("en")}`);
  return [
    [h("b", link.name), h("small", link.url)],
    badge(link.state, LINK_TONES[link.state]),
    counts.join(" · "),
    lastError(link),
  ];
}

function serverRow({ name, kind, downlinks, mqtt }) {
  const idleHint =
    mqtt?.connected &&
    !mqtt.handled &&
    `No messages have arrived on ${mqtt.topics.join(", ")}. If you expect some, check the topics.`;
  const broker = mqtt
    ? [
        badge(mqtt.connected ? "connected" : "down", mqtt.connected ? "good" : "bad"),
        h("small", mqtt.error || idleHint),
      ]
    : muted("Not used");
  return [[h("b", name), h("small", humanize(kind))], humanize(downlinks), broker];
}

const section = (title, tables, label, ...body) =>
  card(null, h("div.heading", h("h2", title), h("a.button", { href: `#/tables/${tables}` }, label)), body);

export default function status({ signal }) {
  const links = live(
    signal,
    3,
    () => api("v1/links"),
    (reply) =>
      reply.links.length
        ? table(["Link", "State", "Counts", "Last error"], reply.links.map(linkRow))
        : emptyState("No links", "A link is a serial port or a socket, with the devices on it."),
  );
  const servers = live(
    signal,
    5,
    () => api("v1/network-servers"),
    ({ network_servers: all }) =>
      all.length
        ? table(["Server", "Downlinks via", "MQTT"], all.map(serverRow))
        : emptyState(
            "No network servers",
            "Webhooks work without one. Add one to send downlinks, or to receive uplinks over MQTT.",
          ),
  );
  return [
    heading(
      "Status",
      h("a.button", { href: "#/connect" }, "Set up a webhook"),
      h("a.button", { href: "#/changes" }, "Audit log"),
    ),
    serviceHealth(signal),
    section("Network servers", "network_servers", "Add a network server", servers),
    session.may("admin") && awsConfirmations(signal),
    section("Links", "links", "Add a link", links),
    section("Outputs", "outputs", "Add an output", outputs(signal)),
    session.may("admin") && tokens(signal),
  ];
}
