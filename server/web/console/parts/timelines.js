// A device's values with few states, and the time in each.

import { api, devicePath, download } from "../api.js";
import { action, h, muted } from "../dom.js";
import { length, moment, quantity, words } from "../format.js";
import { band, key, timeAxis } from "./band.js";

const MOST_PARTS = 600;
const LOOKS = 5;
const nameOf = (value) => (typeof value === "string" ? value : JSON.stringify(value));
const SHOWN = { true: "on", false: "off" };

/** One after the other, since the service lets only a few such requests wait. */
export async function loadTimelines(id, names, query) {
  const loaded = [];
  for (const name of names)
    loaded.push({
      name,
      ...(await api(devicePath(id, "/timeline"), { query: { name, ...query } }).catch((error) => ({
        fault: error.message,
      }))),
    });
  return loaded;
}

/** Spans that are too thin to see are gathered, and drawn as the state that took most of their time. */
function visible(spans) {
  const width = (span) => Date.parse(span.to) - Date.parse(span.from);
  const least =
    spans.length > MOST_PARTS ? width({ from: spans[0].from, to: spans.at(-1).to }) / MOST_PARTS : 0;
  const parts = [];
  for (const span of spans) {
    if (!parts.length || width(parts.at(-1)) >= least || width(span) >= least)
      parts.push({ from: span.from, times: new Map() });
    const part = Object.assign(parts.at(-1), { to: span.to });
    part.times.set(span.value, (part.times.get(span.value) ?? 0) + width(span));
  }
  return parts.map((part) => ({
    ...part,
    width: width(part),
    value: [...part.times].sort((a, b) => b[1] - a[1])[0][0],
  }));
}

function timeline(device, family, { name, spans, seconds, fault }, report) {
  const label = family.label(name);
  if (fault) return h("div.lane", h("b", label), muted(fault));
  const states = Object.keys(seconds)
    .filter((state) => seconds[state] > 0)
    .sort();
  const look = (state) =>
    state === "unknown"
      ? state
      : (family.look(name, state) ??
        (["off", "false", "0"].includes(state) ? "off" : `s${states.indexOf(state) % LOOKS}`));
  const shown = (state) => (Object.hasOwn(SHOWN, state) ? SHOWN[state] : state.replaceAll("_", " "));
  const totals = states.map((state) => `${shown(state)} ${length(seconds[state])}`);
  const parts = visible(spans).map((one) => [
    look(nameOf(one.value)),
    one.width,
    `${words(quantity(one.value))}: ${moment(one.from)} to ${moment(one.to)}`,
  ]);
  const query = { name, from: spans[0].from, to: spans.at(-1).to, format: "csv" };
  const save = action(
    "CSV",
    () => download(devicePath(device.id, "/timeline"), query, `${device.id}-${name}.csv`),
    report,
    { key: `timeline ${name}` },
  );
  save.classList.add("small");
  save.ariaLabel = `CSV of ${label}`;
  return h(
    "div.lane",
    h("b", label),
    band(`${label}: ${totals.join(", ")}`, parts),
    save,
    h(
      "div.row.keys",
      states.map((state, index) => key(look(state), totals[index])),
    ),
  );
}

export function timelines(device, family, loaded) {
  const report = h("div");
  const spans = loaded.find((one) => one.spans)?.spans;
  return (
    loaded.length > 0 &&
    h(
      "div.lanes",
      loaded.map((one) => timeline(device, family, one, report)),
      spans && h("div.lane", h("span"), timeAxis(spans[0].from, spans.at(-1).to)),
      report,
    )
  );
}
