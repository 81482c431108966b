// The page that helps to set up a network server's webhook, and waits for its first uplink.

import { api, session } from "../api.js";
import { actionButton, card, copyable, field, fill, h, heading, muted, notice, select } from "../dom.js";
import { ago, deviceLink, sentence } from "../format.js";
import { live } from "../live.js";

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
  const [{ webhooks: before }, { codecs }] = await Promise.all([api("v1/status"), api("v1/codecs")]);
  const server = select([["", "Choose…"], ...Object.entries(before.servers)]);
  const codec = select([
    ["", "Detect for each device"],
    ...codecs
      .filter((candidate) => candidate.fPort || candidate.family === "script")
      .map((candidate) => [candidate.name, candidate.title]),
  ]);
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
    const isLocal = ["localhost", "127.0.0.1", "[::1]"].includes(url.hostname);
    fill(
      instructions,
      h("p", INSTRUCTIONS[server.value] ?? GENERAL_INSTRUCTIONS),
      copyable("URL", url.href),
      copyable("Header name", "Authorization"),
      tokenStep(),
      isLocal &&
        notice(
          "info",
          "This address works only on this computer. If the network server runs elsewhere or in a container, set host in the configuration file. Then open the console at the address that the server will use.",
        ),
    );
  }

  /** Return the last uplink and the last refused request since this page was opened. */
  async function loadActivity() {
    const { webhooks } = await api("v1/status");
    const ifNew = (key) => webhooks[key] && webhooks[key].time !== before[key]?.time && webhooks[key];
    const uplink = ifNew("last_uplink");
    const refusal = ifNew("last_refusal");
    const device =
      uplink?.device && (await api("v1/fleet", { query: { q: uplink.device, limit: 1 } })).devices[0];
    const isResolved = uplink && refusal && Date.parse(uplink.time) > Date.parse(refusal.time);
    return { uplink, device, refusal: !isResolved && refusal };
  }

  const waiting = live(signal, 1, loadActivity, ({ uplink, device, refusal }) => [
    uplink
      ? notice(
          "good",
          "An uplink has arrived",
          device && [" from ", deviceLink(device.id, device.name)],
          ", ",
          ago(uplink.time),
          ".",
        )
      : h(
          "p",
          { role: "status" },
          "Waiting for the first uplink… A battery device may send only every few hours.",
        ),
    device &&
      !device.codec &&
      notice(
        "warn",
        "It is stored but not decoded, because the device has no codec yet. Choose one on the device's page.",
      ),
    refusal &&
      notice(
        "bad",
        `A request from ${refusal.from ?? "an unknown address"} was refused, `,
        ago(refusal.time),
        `. ${sentence(refusal.cause)}`,
      ),
  ]);
  const nextSteps = h(
    "div.stack",
    { hidden: true },
    card("2. Enter these settings in the network server", instructions, feedback),
    card("3. Wait for the first uplink", waiting),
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
