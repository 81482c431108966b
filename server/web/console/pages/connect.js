// From choosing a network server to its first uplink.

import { api, session } from "../api.js";
import { action, card, copyable, field, fill, h, heading, muted, notice, select } from "../dom.js";
import { ago, deviceLink, sentence } from "../format.js";
import { live } from "../live.js";

const PLACES = {
  chirpstack:
    "In ChirpStack, open your application, then Integrations, and add an HTTP integration with the JSON encoding.",
  ttn: "In The Things Stack, open your application, then Webhooks, and add a custom one in JSON with this base URL. Tick the uplink, join and downlink events, and leave their paths empty.",
};
const ELSEWHERE =
  "Have the server post each uplink to this URL as JSON. If it cannot send a header, use Basic authentication with the token as password.";

export default async function connect({ signal }) {
  const [{ webhooks: before }, { codecs }] = await Promise.all([api("v1/status"), api("v1/codecs")]);
  const server = select([["", "Choose…"], ...Object.entries(before.servers)]);
  const codec = select([
    ["", "Tell by each device"],
    ...codecs.filter((one) => one.fPort || one.family === "script").map((one) => [one.name, one.title]),
  ]);
  const [paste, report] = [h("div.stack"), h("div")];
  let token;

  async function create() {
    const taken = (await api("v1/tokens")).tokens.filter((one) => !one.revoked_at).map((one) => one.name);
    let name = server.value;
    for (let number = 2; taken.includes(name); number++) name = `${server.value}-${number}`;
    ({ token } = await api("v1/tokens", { json: { name, scopes: ["ingest"] } }));
    draw();
  }

  function secret() {
    if (token)
      return [
        copyable("Header value", `Bearer ${token}`),
        muted("Copy it now, since it cannot be shown again. It can post uplinks, and nothing else."),
      ];
    return session.may("admin")
      ? h("div.row", action("Create its token", create, report, { primary: true }))
      : muted("The header's value is “Bearer” and an ingest token, which an admin can create.");
  }

  function draw() {
    later.hidden = !server.value;
    const url = new URL(
      `v1/webhooks/${server.value}${codec.value && `?codec=${codec.value}`}`,
      document.baseURI,
    );
    const isLocal = ["localhost", "127.0.0.1", "[::1]"].includes(url.hostname);
    fill(
      paste,
      h("p", PLACES[server.value] ?? ELSEWHERE),
      copyable("URL", url.href),
      copyable("Header name", "Authorization"),
      secret(),
      isLocal &&
        notice(
          "info",
          "This address reaches only this computer. For a server elsewhere or in a container, set host in the configuration, and open the console by the address that the server will use.",
        ),
    );
  }

  const waiting = live(
    signal,
    1,
    () =>
      api("v1/status").then(async ({ webhooks }) => {
        const isNew = (key) => webhooks[key] && webhooks[key].time !== before[key]?.time;
        const [taken, refusal] = ["last_uplink", "last_refusal"].map((key) => isNew(key) && webhooks[key]);
        const device =
          taken?.device && (await api("v1/fleet", { query: { q: taken.device, limit: 1 } })).devices[0];
        return {
          taken,
          device,
          refusal: refusal && !(taken && Date.parse(taken.time) > Date.parse(refusal.time)) && refusal,
        };
      }),
    ({ taken, device, refusal }) => [
      taken
        ? notice(
            "good",
            "An uplink has arrived",
            device && [" from ", deviceLink(device.id, device.name)],
            ", ",
            ago(taken.time),
            ".",
          )
        : h(
            "p",
            { role: "status" },
            "Waiting for the first uplink… A battery device may send only every few hours.",
          ),
      device &&
        !device.codec &&
        notice("warn", "It is kept raw, since the device has no codec yet. Choose one on its page."),
      refusal &&
        notice(
          "bad",
          `A post from ${refusal.from ?? "an unknown address"} was refused, `,
          ago(refusal.time),
          `. ${sentence(refusal.cause)}`,
        ),
    ],
  );
  const later = h(
    "div.stack",
    { hidden: true },
    card("2. Paste these into it", paste, report),
    card("3. See it arrive", waiting),
  );
  return [
    heading("Connect a network server"),
    card(
      "1. Choose your network server",
      h("div.row", { onchange: draw }, field("Network server", server), field("Its devices' codec", codec)),
    ),
    later,
  ];
}
