// A device's events with their values and raw frames, the newest first.

import { api, devicePath, search } from "../api.js";
import { badge, card, empty, field, fill, h, select, stepper, table } from "../dom.js";
import { dayStart, moment, quantity, sentence, summary, words } from "../format.js";
import { live } from "../live.js";

const IN_GIST = 5;

function gistOf({ data, values, errors }, family) {
  if (!data) return errors.length ? sentence(errors[0]) : "Not decoded";
  const named = Object.entries(values).map(
    ([name, one]) => `${family.label(name)} ${quantity(one.value, one.unit)}`,
  );
  const more = named.length > IN_GIST ? ` and ${named.length - IN_GIST} more` : "";
  return (
    family.gist(data, values) ||
    `${named.slice(0, IN_GIST).join(", ")}${more}` ||
    summary({ ...data, type: null }).slice(0, 200) ||
    "No values"
  );
}

function row(event, family, before) {
  const context = before?.context && JSON.stringify(before.context);
  const link = `#/inspector?${search({ codec: event.codec, hex: event.hex, device: event.device, request: event.request, port: event.fPort, time: event.codec_version && event.time, context })}`;
  const remarks = [...event.errors, ...event.warnings];
  return [
    [
      moment(event.time),
      event.revision > 1 && h("small", `revision ${event.revision}`),
      event.codec_version && h("small", `script version ${event.codec_version}`),
    ],
    h(
      "div.row.tight",
      badge(words(event.type), event.errors.length ? "bad" : "plain"),
      event.late && badge("Late"),
      event.warnings.length > 0 && badge("Warning", "warn"),
    ),
    h(
      "details",
      h("summary", { "data-key": `event ${event.id}` }, gistOf(event, family)),
      remarks.map((text) => h("p", sentence(text))),
      h("pre", { tabindex: 0 }, JSON.stringify(event.data, null, 2)),
    ),
    event.hex &&
      h(
        "a",
        { href: link, title: "Inspect this frame", "data-key": `frame ${event.id}` },
        h("code", event.hex.length > 24 ? `${event.hex.slice(0, 22)}…` : event.hex),
      ),
  ];
}

export function events(id, family, signal) {
  const pages = stepper(() => list.refresh());
  const [type, from, to] = [
    select([["", "All"]]),
    h("input", { type: "date" }),
    h("input", { type: "date" }),
  ];
  const filters = () => ({ type: type.value, from: dayStart(from.value), to: dayStart(to.value, 1) });
  const load = () =>
    api(devicePath(id, "/events"), {
      query: { ...filters(), values: "true", order: "newest", limit: 10, after: pages.after() },
    });
  const nothing = () =>
    Object.values(filters()).some(Boolean)
      ? empty("No event matches", "Choose another type or other dates.")
      : empty(
          "No frame yet",
          "Check that the network server's webhook points here, or that the link is connected.",
        );
  const list = live(signal, 5, load, (page) => {
    if (type.length === 1)
      fill(
        type,
        type.firstChild,
        page.types.map((value) => h("option", { value }, words(value))),
      );
    const rows = page.events.map((event, index) => row(event, family, !type.value && page.events[index + 1]));
    return rows.length
      ? [h("div.events", table(["Time", "Type", "Result", "Raw frame"], rows)), pages.buttons(page.next)]
      : nothing();
  });
  return card(
    "Events",
    h(
      "div.row",
      { onchange: pages.reset },
      field("Type of event", type),
      field("From", from),
      field("To", to),
    ),
    list,
  );
}
