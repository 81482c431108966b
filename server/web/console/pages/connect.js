// The page that helps to set up a network server's webhook, and waits for its first uplink.

import { api, session } from "../api.js";
import { actionButton, card, copyable, field, fill, h, heading, muted, notice, select } from "../dom.js";
import { firstUplink } from "../parts/first-uplink.js";
import { lorawanCodecs } from "../parts/lorawan-codecs.js";
import { isLocalUrl } from "../setup/own-address.js";

const INSTRUCTIONS = {
  chirpstack:
    "In ChirpStack, open your application, then Integrations, and add an HTTP integration with the JSON encoding.",
  ttn: "In The Things Stack, open your application, then Webhooks, and add a custom one in JSON with this base URL. Tick the uplink, join and downlink events, and leave their paths empty.",
  aws: "In AWS IoT, give the rule an HTTP action with this URL and header. AWS then sends a confirmation token, which an admin finds on the Status page.",
  multitech:
    "The gateway's own HTTP application cannot send a header. Give it this URL with its port (even 443) and without a query, followed by a slash and the token without “Bearer”. Any other sender uses the header.",
};
const GENERAL_INSTRUCTIONS =
  "Configure the server to post each uplink to this URL as JSON. If it cannot send a header, use Basic authentication with the token as password.";

export default async function connect({ signal }) {
  const [{ webhooks: before }, codecs] = await Promise.all([api("v1/status"), lorawanCodecs()]);
  const server = select([["", "Choose…"], ...Object.entries(before.servers)]);
  const codec = select([["", "Detect for each device"], ...codecs]);
  const [instructions, feedback] = [h("div.stack"), h("div")];
  let token;

  async function create() {
    const usedNames = (await api("v1/tokens")).tokens
      .filter((existing) => !existing.revoked_at)
      .map((existing) => existing.name);
    let name = server.value;
    for (let number = 2; usedNames.includes(name); number++) name = `${server.value}-${number}`;
    ({ token } = await api("v1/tokens", { json: { name, scopes: ["ingest"] } }));
    draw();
  }

  function tokenStep() {
    if (token)
      return [
        copyable("Header value", `Bearer ${token}`),
        muted("Copy it now, because it cannot be shown again. This token can only post uplinks."),
      ];
    return session.may("admin")
      ? h("div.row", actionButton("Create a token", create, feedback, { primary: true }))
      : muted("The header's value is “Bearer” and an ingest token, which an admin can create.");
  }

  function draw() {
    nextSteps.hidden = !server.value;
    const url = new URL(
      `v1/webhooks/${server.value}${codec.value && `?codec=${codec.value}`}`,
      document.baseURI,
    );
    fill(
      instructions,
      ["chirpstack", "ttn"].includes(server.value) &&
        session.may("admin") &&
        notice(
          "info",
          "With an API key, fieldcodec does these steps for you, and also sets up downlinks: ",
          h("a", { href: `#/application?kind=${server.value}` }, `Connect ${before.servers[server.value]}`),
          ".",
        ),
      h("p", INSTRUCTIONS[server.value] ?? GENERAL_INSTRUCTIONS),
      copyable("URL", url.href),
      copyable("Header name", "Authorization"),
      tokenStep(),
      isLocalUrl(url.href) &&
        notice(
          "info",
          "This address works only on this computer. If the network server runs elsewhere or in a container, set host in the configuration file. Then open the console at the address that the server will use.",
        ),
    );
  }

  const nextSteps = h(
    "div.stack",
    { hidden: true },
    card("2. Enter these settings in the network server", instructions, feedback),
    card("3. Wait for the first uplink", firstUplink(signal, before)),
  );
  return [
    heading("Connect a network server"),
    card(
      "1. Choose your network server",
      h("div.row", { onchange: draw }, field("Network server", server), field("Default codec", codec)),
    ),
    nextSteps,
  ];
}
