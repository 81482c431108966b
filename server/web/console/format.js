// Values, names and times as people read them.

import { h } from "./dom.js";

const NAMES = {
  density_absolute_20c: "Absolute pressure at 20 °C",
  density_gauge_20c: "Gauge pressure at 20 °C",
  pressure_absolute: "Absolute pressure",
  pressure_gauge: "Gauge pressure",
  ieee_address: "IEEE address",
  fPort: "Port",
  transaction_id: "Transaction ID",
  chirpstack: "ChirpStack",
  ttn: "The Things Stack",
  gwp: "Warming potential",
  gas_kg: "Gas when filled (kg)",
};
const ACRONYMS = /\b(id|url|urls|api|mqtt|grpc|rest|ca|rs485|qos|ai\d+|d[io]\d+|al\d)\b/g;
const AGES = [
  [86400, "d"],
  [3600, "h"],
  [60, "min"],
];

export function words(name) {
  const spaced = String(name)
    .replace(/_s$/, "")
    .replace(/_|\.(?=\D)/g, " ")
    .replace(ACRONYMS, (found) => found.toUpperCase().replace("URLS", "URLs"));
  return Object.hasOwn(NAMES, name) ? NAMES[name] : spaced.charAt(0).toUpperCase() + spaced.slice(1);
}

export function quantity(value, unit) {
  if (value == null) return "–";
  if (typeof value === "boolean") return value ? "on" : "off";
  const text = typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(7)) : value;
  return typeof unit === "string" ? `${text}\u00a0${unit}` : String(text);
}

export const counted = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
export const level = (one) =>
  one.value == null ? quantity(one.percent, "%") : quantity(one.value, one.unit);
export const channelName = (one) => (one.measurand ? words(one.measurand) : `Channel ${one.channel}`);
export const moment = (time) => new Date(time).toLocaleString("sv");
export const deviceLink = (id, name) =>
  h("a", { href: `#/device/${encodeURIComponent(id)}`, "data-key": id }, name ?? id);

export function duration(seconds) {
  const [size, unit] = AGES.find(([unitSeconds]) => seconds >= unitSeconds) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit}`;
}

/** In its two largest units. */
export function length(seconds) {
  const whole = Math.round(seconds);
  const parts = [
    [Math.floor(whole / 86400), "d"],
    [Math.floor(whole / 3600) % 24, "h"],
    [Math.floor(whole / 60) % 60, "min"],
    [whole % 60, "s"],
  ];
  const first = parts.findIndex(([count]) => count);
  return first < 0
    ? "0\u00a0s"
    : parts
        .slice(first, first + 2)
        .filter(([count]) => count)
        .map((part) => part.join("\u00a0"))
        .join(" ");
}

/** The service words its advice for the API's users too. */
export function sentence(advice) {
  const text = advice
    .replace(/set `channels` with PUT \/v1\/\S+/g, "set it under Ranges")
    .replace(/, PUT \/v1\/\S+ with `channels`.*/, ", or set them under Ranges")
    .replaceAll("`", "")
    .replace(/ with (PUT|POST) \/v1\/\S*[^\s,;]/g, " on the device's page")
    .replace(/\b[a-z]+(_[a-z0-9]+)+\b/g, (name) =>
      Object.hasOwn(NAMES, name) ? NAMES[name].replace(/^./, (letter) => letter.toLowerCase()) : name,
    );
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}${/[.?]$/.test(text) ? "" : "."}`;
}

export const actor = (name) => (name === "FIELDCODEC_TOKEN" ? "the administrator" : name);
export const byName = (a, b) => a.localeCompare(b, "en", { numeric: true });
export const dateAfter = (date, days = 1) =>
  new Date(Date.parse(date) + days * 86_400_000).toISOString().slice(0, 10);
/** When a date begins here, or so many days later. */
export const dayStart = (date, days = 0) => date && new Date(`${dateAfter(date, days)}T00:00`).toISOString();

export function ago(time) {
  if (!time) return "never";
  const seconds = (Date.now() - new Date(time)) / 1000;
  return h(
    "time",
    { datetime: time, title: moment(time) },
    seconds < 60 ? "just now" : `${duration(seconds)} ago`,
  );
}

/** A command or a setting in one line. */
export function summary(value) {
  if (Array.isArray(value)) return value.map(summary).join("; ");
  if (value?.constructor !== Object) return quantity(value);
  if (value.command === "encode") return `${JSON.stringify(value.data)} on port ${value.fPort}`;
  if (value.values?.constructor === Object && Object.keys(value.values).length) {
    const named = Object.entries(value.values)
      .map(([name, one]) => `${words(name).toLowerCase()} ${summary(one)}`)
      .join(", ");
    return /^write/.test(value.command ?? value.function) ? `Write ${named}` : named;
  }
  if (!value.command && !value.function && ["value", "percent", "raw"].some((key) => key in value)) {
    const text = value.value == null && value.percent == null ? `raw ${quantity(value.raw)}` : level(value);
    return value.delay_s ? `${text} for ${value.delay_s} s` : text;
  }
  const { command, function: name = command, ...rest } = value;
  const parts = Object.entries(rest)
    .filter(([, one]) => one != null)
    .map(([key, one]) => `${words(key).toLowerCase()} ${summary(one)}${key.endsWith("_s") ? " s" : ""}`);
  return [name && words(name), parts.join(", ")].filter(Boolean).join(": ");
}
