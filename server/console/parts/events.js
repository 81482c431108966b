// A device's events with their raw frames, the newest first.

import {api, devicePath, search} from "../api.js";
import {badge, card, empty, h, stepper, table} from "../dom.js";
import {moment, words} from "../format.js";
import {live} from "../live.js";

function row(event, family, before) {
  const context = before?.context && JSON.stringify(before.context);
  const link = `#/inspector?${search({codec: event.codec, hex: event.hex, device: event.device, request: event.request, port: event.fPort, time: event.codec_version && event.time, context})}`;
  const gist = (event.data && family.gist(event.data, event.values)) ?? event.errors[0] ?? "Details";
  const remarks = [...event.errors, ...event.warnings];
  return [
    [moment(event.time), event.revision > 1 && h("small", `revision ${event.revision}`), event.codec_version && h("small", `script version ${event.codec_version}`)],
    [badge(words(event.type), event.errors.length ? "bad" : "plain"), event.late && badge("Late"), event.warnings.length > 0 && badge("Warning", "warn")],
    h("details", h("summary", {"data-key": `event ${event.id}`}, gist), remarks.map((text) => h("p", text)), h("pre", JSON.stringify(event.data, null, 2))),
    event.hex && h("a", {href: link, title: "Inspect this frame", "data-key": `frame ${event.id}`}, h("code", event.hex)),
  ];
}

export function events(id, family, signal) {
  const pages = stepper(() => list.refresh());
  const load = () => api(devicePath(id, "/events"), {query: {order: "newest", limit: 10, after: pages.after()}});
  const list = live(signal, 5, load, (page) => (
    page.events.length
      ? [
          h("div.events", table(["Time", "Type", "Result", "Raw frame"], page.events.map((event, index) => row(event, family, page.events[index + 1])))),
          pages.buttons(page.next),
        ]
      : empty("No frame yet", "Check that the network server's webhook points here, or that the link is connected.")
  ));
  return card("Events", list);
}
