// Timelines of a device's discrete values, with the total time in each state.

import { api, devicePath, download } from "../api.js";
import { actionButton, h, muted } from "../dom.js";
import { dateTime, humanize, longDuration, quantity } from "../format.js";
import { band, legendItem, timeAxis } from "./band.js";

const MAX_PARTS = 600;
/** A span that is a smaller share of the timeline than this may be invisible on a phone. */
const NARROW_SHARE = 1 / 200;
const COLOUR_COUNT = 5;
const nameOf = (value) => (typeof value === "string" ? value : JSON.stringify(value));
const BOOLEAN_LABELS = { true: "on", false: "off" };

/** Load the timelines one after another, because the service queues only a few of these requests. */
export async function loadTimelines(id, names, query) {
  const loaded = [];
  for (const name of names) {
    try {
      loaded.push({ name, ...(await api(devicePath(id, "/timeline"), { query: { name, ...query } })) });
    } catch (error) {
      loaded.push({ name, error: error.message });
    }
  }
  return loaded;
}

const width = (span) => Date.parse(span.to) - Date.parse(span.from);

/**
 * Return [state, start, width] for the narrow spans, except those of the most common state. The rarest state
 * comes last, so that it is drawn on top.
 */
function narrowSpans(spans, seconds) {
  const first = Date.parse(spans[0].from);
  const length = Date.parse(spans.at(-1).to) - first;
  const [, ...rarerStates] = Object.keys(seconds).sort((a, b) => seconds[b] - seconds[a]);
  const byState = new Map(rarerStates.map((state) => [state, new Map()]));
  for (const span of spans.filter((candidate) => width(candidate) < NARROW_SHARE * length)) {
    const [state, start] = [nameOf(span.value), Date.parse(span.from) - first];
    // One mark for each column limits their number.
    byState.get(state)?.set(Math.floor((MAX_PARTS * start) / length), [state, start, width(span)]);
  }
  return [...byState.values()].flatMap((marks) => [...marks.values()]);
}

/** Merge spans that are too narrow to see. A merged span gets the state that lasted longest in it. */
function mergeNarrowSpans(spans) {
  const minWidth =
    spans.length > MAX_PARTS ? width({ from: spans[0].from, to: spans.at(-1).to }) / MAX_PARTS : 0;
  const parts = [];
  for (const span of spans) {
    if (!parts.length || width(parts.at(-1)) >= minWidth || width(span) >= minWidth)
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

function timeline(device, family, { name, spans, seconds, error }, feedback) {
  const label = family.label(name);
  if (error) return h("div.timeline-row", h("b", label), muted(error));
  const states = Object.keys(seconds)
    .filter((state) => seconds[state] > 0)
    .sort();
  function styleOf(state) {
    if (state === "unknown") return state;
    const isOff = ["off", "false", "0"].includes(state);
    return family.stateStyle(name, state) ?? (isOff ? "off" : `s${states.indexOf(state) % COLOUR_COUNT}`);
  }
  const stateLabel = (state) =>
    Object.hasOwn(BOOLEAN_LABELS, state) ? BOOLEAN_LABELS[state] : state.replaceAll("_", " ");
  const totals = states.map((state) => `${stateLabel(state)} ${longDuration(seconds[state])}`);
  const parts = mergeNarrowSpans(spans).map((part) => [
    styleOf(nameOf(part.value)),
    part.width,
    `${humanize(quantity(part.value))}: ${dateTime(part.from)} to ${dateTime(part.to)}`,
  ]);
  const marks = narrowSpans(spans, seconds).map(([state, ...place]) => [styleOf(state), ...place]);
  const query = { name, from: spans[0].from, to: spans.at(-1).to, format: "csv" };
  const save = actionButton(
    "CSV",
    () => download(devicePath(device.id, "/timeline"), query, `${device.id}-${name}.csv`),
    feedback,
    { key: `timeline ${name}` },
  );
  save.classList.add("small");
  save.ariaLabel = `CSV of ${label}`;
  return h(
    "div.timeline-row",
    h("b", label),
    band(`${label}: ${totals.join(", ")}`, parts, marks),
    save,
    h(
      "div.row.legend",
      states.map((state, index) => legendItem(styleOf(state), totals[index])),
    ),
  );
}

export function timelines(device, family, loaded) {
  const feedback = h("div");
  const spans = loaded.find((item) => item.spans)?.spans;
  return (
    loaded.length > 0 &&
    h(
      "div.timelines",
      loaded.map((item) => timeline(device, family, item, feedback)),
      spans && h("div.timeline-row", h("span"), timeAxis(spans[0].from, spans.at(-1).to)),
      feedback,
    )
  );
}
