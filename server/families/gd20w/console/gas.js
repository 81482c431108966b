// What matters most of a sensor: its density, its threshold and its trend.

import { api, devicePath } from "../../api.js";
import { h } from "../../dom.js";
import { channelName, quantity } from "../../format.js";
import { trendFacts } from "../../parts/trend.js";

const FRESH_MS = 30_000;
let last = {};

/** Fitting a trend takes a while, and the page asks every few seconds. */
export async function trendOf(device) {
  const mark = JSON.stringify([
    device.id,
    device.compartment,
    device.channels,
    device.flags,
    device.warnings,
  ]);
  if (last.mark !== mark || Date.now() - last.at > FRESH_MS)
    last = { mark, at: Date.now(), trend: await api(devicePath(device.id, "/trend")).catch(() => null) };
  return last.trend;
}

export function gasLead(device, trend) {
  if (!trend) return null;
  const reading = device.state.readings.find((one) => one.channel === trend.channel);
  const figure = (label, value) => h("div.value.large", h("small", label), h("b", value));
  const figures = reading && [
    figure(channelName(trend), quantity(reading.value, trend.unit)),
    figure("Low threshold", trend.threshold == null ? "None set" : quantity(trend.threshold, trend.unit)),
  ];
  return h(
    "div.stack",
    { "data-shows": reading && channelName(trend) },
    figures && h(device.flags.includes("silent") ? "div.values.outdated" : "div.values", figures),
    trendFacts(trend),
  );
}
