// The top of a sensor's page: its density, its low threshold and its leak trend.

import { api, devicePath } from "../../api.js";
import { h } from "../../dom.js";
import { channelName, quantity, rounded } from "../../format.js";
import { trendFacts } from "../../parts/trend.js";

const CACHE_MS = 30_000;
let cached = {};

/** Return the sensor's trend. It is cached, because fitting is slow and the page polls every few seconds. */
export async function loadTrend(device) {
  const cacheKey = JSON.stringify([
    device.id,
    device.compartment,
    device.channels,
    device.flags,
    device.warnings,
  ]);
  if (cached.cacheKey !== cacheKey || Date.now() - cached.at > CACHE_MS)
    cached = {
      cacheKey,
      at: Date.now(),
      trend: await api(devicePath(device.id, "/trend")).catch(() => null),
    };
  return cached.trend;
}

export function gasHeadline(device, trend) {
  if (!trend) return null;
  const reading = device.state.readings.find((candidate) => candidate.channel === trend.channel);
  const isDerived = reading && reading.measurand !== trend.measurand;
  const density = isDerived ? trend.value : reading?.value;
  const { step } = trend;
  const figure = (label, value) => h("div.value.large", h("small", label), h("b", value));
  const figures = reading && [
    figure(isDerived ? "Density, from pressure" : channelName(trend), quantity(density, trend.unit, step)),
    figure(
      "Low threshold",
      trend.threshold == null ? "None set" : quantity(rounded(trend.threshold, step), trend.unit),
    ),
  ];
  return h(
    "div.stack",
    { "data-shows": reading && !isDerived && channelName(trend) },
    figures && h(device.flags.includes("silent") ? "div.values.outdated" : "div.values", figures),
    trendFacts(trend, device.conditions),
  );
}
