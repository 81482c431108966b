// The states of links and network servers.

import { badge, h } from "../dom.js";
import { ago } from "../format.js";

const LINK_TONES = { connected: "good", connecting: "warn", down: "bad", stopped: "plain" };
const DOWNLINKS = { rest: "its API", grpc: "gRPC", mqtt: "MQTT" };

export const linkState = ({ state, last_error: error }) => [
  badge(state, LINK_TONES[state]),
  error && h("small", "Last error, ", ago(error.time), `: ${error.message}`),
];

export function serverState({ downlinks, mqtt }) {
  const idleHint =
    mqtt?.connected &&
    !mqtt.handled &&
    `No messages have arrived on ${mqtt.topics.join(", ")}. If you expect some, check the topics.`;
  return [
    // Without a broker there is no standing connection, so nothing is known to be working.
    mqtt ? badge(mqtt.connected ? "connected" : "down", mqtt.connected ? "good" : "bad") : badge("set up"),
    h("small", DOWNLINKS[downlinks] ? `Downlinks go by ${DOWNLINKS[downlinks]}.` : "It sends no downlinks."),
    mqtt && h("small", mqtt.error || idleHint),
  ];
}
