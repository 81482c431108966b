// Formatting of values, names and times for display.

import { h } from "./dom.js";
import { withoutApiRoutes } from "./server-messages.js";

const LABELS = {
  density_absolute_20c: "Absolute pressure at 20 °C",
  density_gauge_20c: "Gauge pressure at 20 °C",
  pressure_absolute: "Absolute pressure",
  pressure_gauge: "Gauge pressure",
  ieee_address: "IEEE address",
  fPort: "Port",
  transaction_id: "Transaction ID",
  chirpstack: "ChirpStack",
  ttn: "The Things Stack",
  gwp: "Global warming potential",
  gas_kg: "Gas when filled (kg)",
};
const ACRONYMS = /\b(id|url|urls|api|mqtt|grpc|rest|ca|rs485|qos|ai\d+|d[io]\d+|al\d)\b/g;
const DURATION_UNITS = [
  [86400, "d"],
  [3600, "h"],
  [60, "min"],
];

/** Turn an identifier such as `api_url` into a label such as "API URL". */
export function humanize(name) {
  const spaced = String(name)
    .replace(/_s$/, "")
    .replace(/_|\.(?=\D)/g, " ")
    .replace(ACRONYMS, (found) => found.toUpperCase().replace("URLS", "URLs"));
  return Object.hasOwn(LABELS, name) ? LABELS[name] : spaced.charAt(0).toUpperCase() + spaced.slice(1);
}

/** Format a value with its unit. A missing value is shown as a dash. */
export function quantity(value, unit) {
  if (value == null) return "–";
  if (typeof value === "boolean") return value ? "on" : "off";
  const text = typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(7)) : value;
  return typeof unit === "string" ? `${text}\u00a0${unit}` : String(text);
}

export const pluralize = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
/** Format a reading or a threshold in its unit, or as a percentage if the range is not known. */
export const level = ({ value, unit, percent }) =>
  value == null ? quantity(percent, "%") : quantity(value, unit);
export const channelName = ({ measurand, channel }) =>
  measurand ? humanize(measurand) : `Channel ${channel}`;
/** Format a time as "2025-01-31 14:05:00" in the browser's zone. The Swedish locale gives that format. */
export const dateTime = (time) => new Date(time).toLocaleString("sv");
export const deviceLink = (id, name) =>
  h("a", { href: `#/device/${encodeURIComponent(id)}`, "data-key": id }, name ?? id);

/** Format a duration in its largest unit, such as "3 h". */
export function shortDuration(seconds) {
  const [size, unit] = DURATION_UNITS.find(([unitSeconds]) => seconds >= unitSeconds) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit}`;
}

/** Format a duration in its two largest units, such as "3 h 20 min". */
export function longDuration(seconds) {
  const whole = Math.round(seconds);
  const parts = [
    [Math.floor(whole / 86400), "d"],
    [Math.floor(whole / 3600) % 24, "h"],
    [Math.floor(whole / 60) % 60, "min"],
    [whole % 60, "s"],
  ];
  const first = parts.findIndex(([count]) => count);
  if (first < 0) return "0\u00a0s";
  return parts
    .slice(first, first + 2)
    .filter(([count]) => count)
    .map((part) => part.join("\u00a0"))
    .join(" ");
}

/** Turn a message of the service, which is written for API users too, into a sentence for the console. */
export function sentence(message) {
  const text = withoutApiRoutes(message)
    .replaceAll("`", "")
    .replace(/\b[a-z]+(_[a-z0-9]+)+\b/g, (name) =>
      Object.hasOwn(LABELS, name) ? LABELS[name].replace(/^./, (letter) => letter.toLowerCase()) : name,
    );
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}${/[.?]$/.test(text) ? "" : "."}`;
}

export const actorName = (name) => (name === "FIELDCODEC_TOKEN" ? "the administrator" : name);
/** Compare names so that "Bay 2" sorts before "Bay 10". */
export const byName = (a, b) => a.localeCompare(b, "en", { numeric: true });
export const dateAfter = (date, days = 1) =>
  new Date(Date.parse(date) + days * 86_400_000).toISOString().slice(0, 10);
/** Return the time at which a date (plus `days`) begins in the browser's zone. */
export const dayStart = (date, days = 0) => date && new Date(`${dateAfter(date, days)}T00:00`).toISOString();

export function ago(time) {
  if (!time) return "never";
  const seconds = (Date.now() - new Date(time)) / 1000;
  return h(
    "time",
    { datetime: time, title: dateTime(time) },
    seconds < 60 ? "just now" : `${shortDuration(seconds)} ago`,
  );
}

/** Describe a command or a setting in one line. */
export function summarize(value) {
  if (Array.isArray(value)) return value.map(summarize).join("; ");
  if (value?.constructor !== Object) return quantity(value);
  if (value.command === "encode") return `${JSON.stringify(value.data)} on port ${value.fPort}`;
  if (value.values?.constructor === Object && Object.keys(value.values).length) {
    const named = Object.entries(value.values)
      .map(([name, item]) => `${humanize(name).toLowerCase()} ${summarize(item)}`)
      .join(", ");
    return /^write/.test(value.command ?? value.function) ? `Write ${named}` : named;
  }
  if (!value.command && !value.function && ["value", "percent", "raw"].some((key) => key in value)) {
    const text = value.value == null && value.percent == null ? `raw ${quantity(value.raw)}` : level(value);
    return value.delay_s ? `${text} for ${value.delay_s} s` : text;
  }
  const { command, function: name = command, ...rest } = value;
  const parts = Object.entries(rest)
    .filter(([, item]) => item != null)
    .map(
      ([key, item]) => `${humanize(key).toLowerCase()} ${summarize(item)}${key.endsWith("_s") ? " s" : ""}`,
    );
  return [name && humanize(name), parts.join(", ")].filter(Boolean).join(": ");
}
