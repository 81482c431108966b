import {api, session} from "../api.js";
import {badge, card, copyable, empty, fill, h, heading, muted, table} from "../dom.js";
import {words} from "../format.js";
import {live} from "../live.js";
import {audit} from "../parts/audit.js";
import {intake} from "../parts/intake.js";
import {lastError, outputs} from "../parts/outputs.js";
import {tokens} from "../parts/tokens.js";

const LINK_TONES = {connected: "good", connecting: "warn", down: "bad", stopped: "plain"};

function linkRow(link) {
  const counts = Object.entries(link.counts).filter(([, count]) => count).map(([name, count]) => `${words(name)} ${count.toLocaleString("en")}`);
  return [[h("b", link.name), h("small", link.url)], badge(link.state, LINK_TONES[link.state]), counts.join(" · "), lastError(link)];
}

function serverRow({name, kind, downlinks, mqtt}) {
  const broker = mqtt ? [badge(mqtt.connected ? "connected" : "down", mqtt.connected ? "good" : "bad"), h("small", mqtt.error), h("small", mqtt.connected && !mqtt.handled ? `Nothing has come on ${mqtt.topics.join(", ")}. If it should have, check the topics.` : null)] : muted("Not used");
  return [[h("b", name), h("small", kind)], downlinks, broker];
}

export default function status({signal}) {
  const header = h("div");
  const showHeader = (token) => fill(header, copyable("Header value", `Bearer ${token}`));
  showHeader("<an ingest token>");
  const address = (server) => new URL(`v1/webhooks/${server}`, document.baseURI).href;
  const links = live(signal, 3, () => api("v1/links"), (reply) => (
    reply.links.length
      ? table(["Link", "State", "Counts", "Last error"], reply.links.map(linkRow))
      : empty("No links", "To read serial or TCP devices, add a ", h("code", "[[links]]"), " table to the configuration file.")
  ));
  const servers = live(signal, 5, () => api("v1/network-servers"), ({network_servers: all}) => (
    all.length
      ? table(["Server", "Downlinks by", "MQTT"], all.map(serverRow))
      : empty("None is configured", "Webhooks work without one. To send downlinks, add a ", h("code", "[[network_servers]]"), " table.")
  ));
  const webhooks = card(
    "Webhooks",
    muted("Paste these into ChirpStack's HTTP integration, or a JSON webhook of The Things Stack. The address must be one that the server can reach."),
    copyable("ChirpStack", address("chirpstack")),
    copyable("Things Stack", address("ttn")),
    copyable("Header name", "Authorization"),
    header,
  );
  return [
    heading("Status"),
    intake(signal),
    h("div.columns", webhooks, h("div.stack", session.may("admin") && tokens(signal, showHeader), card("Network servers", servers))),
    outputs(signal),
    card("Links", links),
    audit(signal),
  ];
}
