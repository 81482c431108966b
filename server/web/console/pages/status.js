// The Status page: the service's health, and how its connections and outputs are doing.

import { api, session } from "../api.js";
import { card, h, heading, table } from "../dom.js";
import { humanize } from "../format.js";
import { live } from "../live.js";
import { awsConfirmations } from "../parts/aws-confirmations.js";
import { linkState, serverState } from "../parts/connections.js";
import { serviceHealth } from "../parts/service-health.js";
import { outputs } from "../parts/outputs.js";

function linkRow(link) {
  const counts = Object.entries(link.counts)
    .filter(([, count]) => count)
    .map(([name, count]) => `${humanize(name)} ${count.toLocaleString("en")}`);
  return [[h("b", link.name), h("small", link.url)], linkState(link), counts.join(" · ")];
}

const serverRow = (server) => [[h("b", server.name), h("small", humanize(server.kind))], serverState(server)];

function connections([{ links }, { network_servers: servers }]) {
  return [
    servers.length > 0 && card("Network servers", table(["Server", "State"], servers.map(serverRow))),
    links.length > 0 && card("Links", table(["Link", "State", "Counts"], links.map(linkRow))),
  ];
}

export default function status({ signal }) {
  return [
    heading(
      "Status",
      h("a.button", { href: "#/connect" }, "Set up a webhook"),
      session.may("admin") && h("a.button", { href: "#/settings" }, "Change the set-up"),
    ),
    serviceHealth(signal),
    session.may("admin") && awsConfirmations(signal),
    live(signal, 3, () => Promise.all([api("v1/links"), api("v1/network-servers")]), connections),
    outputs(signal),
  ];
}
