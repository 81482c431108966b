// The choices for a network server's default codec.

import { api } from "../api.js";

/** Return the [name, title] pairs of the codecs that a LoRaWAN device can have. */
export async function lorawanCodecs() {
  const { codecs } = await api("v1/codecs");
  return codecs
    .filter((codec) => codec.fPort || codec.family === "script")
    .map((codec) => [codec.name, codec.title]);
}
