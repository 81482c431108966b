// Who changed what, the newest first.

import { api } from "../api.js";
import { card, h, muted, stepper, table } from "../dom.js";
import { actor, deviceLink, moment, summary, words } from "../format.js";
import { live } from "../live.js";

function detail([key, value]) {
  const isChange = value?.constructor === Object && "to" in value;
  const shown = (one) => (key === "time" ? moment(one) : (one != null && summary(one)) || "none");
  return (
    value != null &&
    h(
      "div",
      `${words(key.replace("/", " "))}: `,
      isChange ? `${shown(value.from)} → ${shown(value.to)}` : shown(value),
    )
  );
}

export function audit(signal, device) {
  const pages = stepper(() => list.refresh());
  const row = (one) => [
    moment(one.time),
    actor(one.by),
    [
      words(one.action.replace(".", ": ").replace("machines: settings", "shifts and lamps: change")),
      !device && one.device && h("small", deviceLink(one.device, one.device_name)),
    ],
    Object.entries(one.details).map(detail),
  ];
  const load = () =>
    api("v1/audit", { query: { device, order: "newest", limit: device ? 10 : 50, after: pages.after() } });
  const list = live(signal, 5, load, (page) =>
    page.audit.length
      ? [
          h("div.audit", table(["Time", "Who", "Did", "Details"], page.audit.map(row))),
          pages.buttons(page.next),
        ]
      : muted("Nothing was changed yet."),
  );
  return card(device && "Changes", list);
}
