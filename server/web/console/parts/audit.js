// The audit log: who changed what, newest first.

import { api } from "../api.js";
import { card, cursorPager, h, muted, table } from "../dom.js";
import { actorName, dateTime, deviceLink, humanize, summarize } from "../format.js";
import { live } from "../live.js";

function detail([key, value]) {
  const isChange = value?.constructor === Object && "to" in value;
  if (value == null) return null;
  function format(item) {
    if (key === "time") return dateTime(item);
    return (item != null && summarize(item, { key })) || "none";
  }
  const text = isChange ? `${format(value.from)} → ${format(value.to)}` : format(value);
  return h("div", `${humanize(key.replace("/", " "))}: `, text);
}

/** Build the audit log's card, for one device or, without `device`, for the whole service. */
export function audit(signal, device) {
  const pages = cursorPager(() => list.refresh());
  const row = (entry) => [
    dateTime(entry.time),
    [actorName(entry.by), entry.address && h("small", entry.address)],
    [
      humanize(entry.action.replace(".", ": ").replace("machines: settings", "shifts and lamps: change")),
      !device && entry.device && h("small", deviceLink(entry.device, entry.device_name)),
    ],
    Object.entries(entry.details).map(detail),
  ];
  const load = () =>
    api("v1/audit", { query: { device, order: "newest", limit: device ? 10 : 50, after: pages.after() } });
  const list = live(signal, 5, load, (page) =>
    page.audit.length
      ? [
          h("div.audit", table(["Time", "User", "Action", "Details"], page.audit.map(row))),
          pages.buttons(page.next),
        ]
      : muted("No changes yet."),
  );
  return card(device && "Audit log", list);
}
