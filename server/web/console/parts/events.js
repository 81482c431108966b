// The Events tab: a device's events with their values and raw frames, newest first.

import { readAddress, updateQuery } from "../address.js";
import { api, devicePath, download, queryString } from "../api.js";
import { actionButton, badge, card, cursorPager, emptyState, field, fill, h, select, table } from "../dom.js";
import families from "../families.js";
import { dateTime, dayStart, humanize, quantity, sentence, stepOf, summarize } from "../format.js";
import { live } from "../live.js";

const MAX_SUMMARY_VALUES = 5;

/** Describe an event in one line. */
function describeEvent({ data, values, errors }, device) {
  const family = families[device.family];
  if (!data) return errors.length ? sentence(errors[0]) : "Not decoded";
  const named = Object.entries(values).map(
    ([name, { value, unit }]) => `${family.label(name)} ${quantity(value, unit, stepOf(device, name, unit))}`,
  );
  const more = named.length > MAX_SUMMARY_VALUES ? ` and ${named.length - MAX_SUMMARY_VALUES} more` : "";
  return (
    family.eventSummary(data, device) ||
    `${named.slice(0, MAX_SUMMARY_VALUES).join(", ")}${more}` ||
    summarize({ ...data, type: null }, { device }).slice(0, 200) ||
    "No values"
  );
}

function row(event, device, previous) {
  const context = previous?.context && JSON.stringify(previous.context);
  const inspectorQuery = {
    codec: event.codec,
    hex: event.hex,
    device: event.device,
    request: event.request,
    port: event.fPort,
    time: event.codec_version && event.time,
    context,
  };
  const link = `#/inspector?${queryString(inspectorQuery)}`;
  const remarks = [...event.errors, ...event.warnings];
  return [
    [
      dateTime(event.time),
      event.revision > 1 && h("small", `revision ${event.revision}`),
      event.codec_version && h("small", `script version ${event.codec_version}`),
    ],
    h(
      "div.row.tight",
      badge(humanize(event.type), event.errors.length ? "bad" : "plain"),
      event.late && badge("Late"),
      event.warnings.length > 0 && badge("Warning", "warn"),
    ),
    h(
      "details",
      h("summary", { "data-key": `event ${event.id}` }, describeEvent(event, device)),
      remarks.map((text) => h("p", sentence(text))),
      h("pre", { tabindex: 0 }, JSON.stringify(event.data, null, 2)),
    ),
    event.hex &&
      h("a", { href: link, title: "Inspect this frame", "data-key": `frame ${event.id}` }, "Inspect"),
  ];
}

export function events(device, signal) {
  const { id } = device;
  const { query } = readAddress();
  const feedback = h("div");
  const save = (format) => download("v1/export", { device: id, format }, `${id}.${format}`);
  const pages = cursorPager(() => list.refresh());
  const [type, from, to] = [
    select([["", "All"], ...(query.type ? [[query.type, humanize(query.type)]] : [])], query.type),
    h("input", { type: "date", value: query.since }),
    h("input", { type: "date", value: query.until }),
  ];
  let hasTypes = false;
  function onchange() {
    updateQuery({ type: type.value, since: from.value, until: to.value });
    pages.reset();
  }
  const filters = () => ({ type: type.value, from: dayStart(from.value), to: dayStart(to.value, 1) });
  const load = () =>
    api(devicePath(id, "/events"), {
      query: { ...filters(), values: "true", order: "newest", limit: 10, after: pages.after() },
    });
  const noResults = () =>
    Object.values(filters()).some(Boolean)
      ? emptyState("No event matches", "Choose another type or other dates.")
      : emptyState(
          "No frames yet",
          "Check that the network server's webhook points here, or that the link is connected.",
        );
  const list = live(signal, 5, load, (page) => {
    if (!hasTypes)
      fill(
        type,
        type.firstChild,
        page.types.map((value) => h("option", { value, selected: value === type.value }, humanize(value))),
      );
    hasTypes = true;
    const rows = page.events.map((event, index) => row(event, device, !type.value && page.events[index + 1]));
    return rows.length
      ? [h("div.events", table(["Time", "Type", "Result", "Raw frame"], rows)), pages.buttons(page.next)]
      : noResults();
  });
  return card(
    null,
    h("div.row", { onchange }, field("Event type", type), field("From", from), field("To", to)),
    list,
    h(
      "div.row",
      actionButton("Export all as CSV", () => save("csv"), feedback),
      actionButton("Export all as JSON Lines", () => save("jsonl"), feedback),
    ),
    feedback,
  );
}
