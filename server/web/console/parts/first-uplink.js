// Waiting for a network server's first uplink.

import { api } from "../api.js";
import { h, notice } from "../dom.js";
import { ago, deviceLink, sentence } from "../format.js";
import { live } from "../live.js";

/** Return the last uplink and the last refused request, if they are not those of `before`. */
async function loadActivity(before) {
  const { webhooks } = await api("v1/status");
  const ifNew = (key) => webhooks[key] && webhooks[key].time !== before[key]?.time && webhooks[key];
  const uplink = ifNew("last_uplink");
  const refusal = ifNew("last_refusal");
  const device =
    uplink?.device && (await api("v1/fleet", { query: { q: uplink.device, limit: 1 } })).devices[0];
  const isResolved = uplink && refusal && Date.parse(uplink.time) > Date.parse(refusal.time);
  return { uplink, device, refusal: !isResolved && refusal };
}

function draw({ uplink, device, refusal }) {
  return [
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
  ];
}

/** Show what the webhooks have received since `before`, which is the `webhooks` of `v1/status`. */
export const firstUplink = (signal, before) => live(signal, 1, () => loadActivity(before), draw);
