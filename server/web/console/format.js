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
const ACRONYMS = /\b(id|url|urls|api|mqtt|grpc|rest|ca|pwm|rs485|qos|ai\d+|d[io]\d+|al\d)\b/g;
const DURATION_UNITS = [
  [86400, "day"],
  [3600, "h"],
  [60, "min"],
  [1, "s"],
];
/** A 32-bit float, which is what most devices send, has no more significant digits than this. */
const MAX_DIGITS = 7;

/** Turn a key such as `api_url` into a label such as "API URL". An ending `_s` marks seconds, and is dropped. */
export const humanize = (key) => valueLabel(String(key).replace(/_s$/, ""));

/** Turn the name of a device's value into a label. An ending `_s` stays, because it may name a phase. */
export function valueLabel(name) {
  const spaced = String(name)
    .replace(/_|\.(?=\D)/g, " ")
    .replace(ACRONYMS, (found) => found.toUpperCase().replace("URLS", "URLs"));
  return Object.hasOwn(LABELS, name) ? LABELS[name] : spaced.charAt(0).toUpperCase() + spaced.slice(1);
}

/** Return the fewest decimals that still tell two neighbouring steps apart. */
const decimalsOf = (step) => Math.min(Math.max(Math.ceil(-Math.log10(step) - 1e-9), 0), 20);

/**
 * Round a number to its step, which is an entry of a device's `steps`, or else to `MAX_DIGITS`.
 * Only decimals are rounded away, so a meter's large total keeps all digits before the point.
 */
export function rounded(value, step) {
  if (typeof value !== "number" || Number.isInteger(value)) return value;
  if (step) return Number(value.toFixed(decimalsOf(step)));
  return Math.abs(value) < 10 ** MAX_DIGITS ? Number(value.toPrecision(MAX_DIGITS)) : Math.round(value);
}

/** Format a value with its unit, and with the decimals of its `step`. A missing value is shown as a dash. */
export function quantity(value, unit, step) {
  if (value == null) return "–";
  if (typeof value === "boolean") return value ? "on" : "off";
  const number = rounded(value, step);
  const text = step && typeof value === "number" ? number.toFixed(decimalsOf(step)) : number;
  return typeof unit === "string" ? `${text}\u00a0${unit}` : String(text);
}

/** Format a value that someone has entered. A number keeps all of its digits. */
export const exactQuantity = (value, unit) =>
  quantity(typeof value === "number" ? String(value) : value, unit);

export const pluralize = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
/** Format a reading or a threshold in its unit, or as a percentage if the range is not known. */
export const level = ({ value, unit, percent }, step) =>
  value == null ? quantity(percent, "%") : quantity(value, unit, step);

/** Return the step of one of a device's values. An older reading in another unit has none. */
export function stepOf(device, name, unit) {
  const present =
    device.state?.values?.[name] ?? device.channels.find(({ channel }) => name === `channel_${channel}`);
  return present?.unit === unit ? device.steps?.[name] : undefined;
}

/** Return the step of a channel's reading or alarm level. A slope has the same step, per minute. */
export const channelStep = (device, { channel, unit }) =>
  stepOf(device, `channel_${channel}`, typeof unit === "string" ? unit.replace(/\/min$/, "") : unit);
export const channelName = ({ measurand, channel }) =>
  measurand ? humanize(measurand) : `Channel ${channel}`;
/** Format a time as "2025-01-31 14:05:00" in the browser's zone. The Swedish locale gives that format. */
export const dateTime = (time) => new Date(time).toLocaleString("sv");
export const deviceLink = (id, name) =>
  h("a", { href: `#/device/${encodeURIComponent(id)}`, "data-key": id }, name ?? id);

const timePart = (count, unit) => `${count}\u00a0${unit === "day" && count !== 1 ? "days" : unit}`;

/** Split a duration into the texts of its days, hours, minutes and seconds. A part that is 0 is null. */
function timeParts(seconds) {
  let restMs = Math.round(1000 * seconds);
  return DURATION_UNITS.map(([size, unit]) => {
    const count = size === 1 ? restMs / 1000 : Math.floor(restMs / (1000 * size));
    restMs -= 1000 * size * count;
    return count ? timePart(count, unit) : null;
  });
}

/** Format a duration that someone has set, such as "1 day" or "1 h 30 min". Nothing is rounded away. */
export const duration = (seconds) => timeParts(seconds).filter(Boolean).join(" ") || timePart(0, "s");

/** Format a duration in its largest unit, such as "3 h". */
export function shortDuration(seconds) {
  const [size, unit] = DURATION_UNITS.find(([unitSeconds]) => seconds >= unitSeconds) ?? [1, "s"];
  return timePart(Math.floor(seconds / size), unit).replace("\u00a0", " ");
}

/** Format a duration in its two largest units, such as "3 h 20 min". */
export function longDuration(seconds) {
  const parts = timeParts(Math.round(seconds));
  const first = parts.findIndex(Boolean);
  if (first < 0) return duration(0);
  return parts
    .slice(first, first + 2)
    .filter(Boolean)
    .join(" ");
}

/** Turn a message of the service, which is written for API users too, into a sentence for the console. */
export function sentence(message) {
  const text = withoutApiRoutes(message)
    .replaceAll("`", "")
    .replace(/\b[a-z]+(_[a-z0-9]+)+\b/g, (name) =>
      Object.hasOwn(LABELS, name) ? LABELS[name].replace(/^./, (letter) => letter.toLowerCase()) : name,
    );
  // A URL at the start keeps its spelling.
  const capitalised = text.replace(/^(?!\w+:\/\/)./, (letter) => letter.toUpperCase());
  return `${capitalised}${/[.?]$/.test(text) ? "" : "."}`;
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
    "time.ago",
    { datetime: time, title: dateTime(time) },
    seconds < 60 ? "just now" : `${shortDuration(seconds)} ago`,
  );
}

/** Describe an alarm's level with its delay. One that names no unit is in that of its channel. */
function describeLevel({ value, unit, percent, raw, delay_s: delay }, { key, device, channel }) {
  const channelUnit = device?.channels.find((known) => known.channel === channel)?.unit;
  const shownUnit = unit ?? (channelUnit && key.endsWith("_slope") ? `${channelUnit}/min` : channelUnit);
  const step = device && channelStep(device, { channel, unit });
  const share = percent == null ? `raw ${quantity(raw)}` : `${quantity(percent, "%")} of range`;
  const text = value == null ? share : quantity(rounded(value, step), shownUnit);
  return delay ? `${text} for ${duration(delay)}` : text;
}

/**
 * Describe a command or a setting in one line. `key` is its name, of which an ending `_s` marks a duration.
 * Levels are rounded to the step of their `channel` on the `device`, if that is given.
 */
export function summarize(value, { key = "", device, channel } = {}) {
  if (Array.isArray(value)) return value.map((item) => summarize(item, { device, channel })).join("; ");
  if (typeof value === "number" && key.endsWith("_s")) return duration(value);
  if (value?.constructor !== Object) return quantity(value);
  if (value.command === "encode") return `${JSON.stringify(value.data)} on port ${value.fPort}`;
  if (value.values?.constructor === Object && Object.keys(value.values).length) {
    const named = Object.entries(value.values)
      .map(
        ([name, item]) =>
          `${valueLabel(name).toLowerCase()} ${typeof item === "number" ? item : summarize(item)}`,
      )
      .join(", ");
    return /^write/.test(value.command ?? value.function) ? `Write ${named}` : named;
  }
  const place = { device, channel: value.channel ?? channel };
  if (!value.command && !value.function && ["value", "percent", "raw"].some((name) => name in value))
    return describeLevel(value, { ...place, key });
  const { command, function: name = command, ...rest } = value;
  const parts = Object.entries(rest)
    .filter(([, item]) => item != null)
    .map(([part, item]) => `${humanize(part).toLowerCase()} ${summarize(item, { ...place, key: part })}`);
  return [name && humanize(name), parts.join(", ")].filter(Boolean).join(": ");
}
