// The audit log: who did what, newest first.

import { api } from "../api.js";
import { card, cursorPager, h, muted, table } from "../dom.js";
import { actorName, dateTime, deviceLink, humanize, summarize } from "../format.js";
import { live } from "../live.js";

/** The actions in words. One that is not listed is shown by its name. */
const ACTIONS = {
  "codec.add": "Added a script",
  "codec.redecode": "Decoded a codec's frames again",
  "codec.remove": "Removed a script",
  "codec.replace": "Changed a script",
  "condition.acknowledge": "Acknowledged",
  "condition.clear": "Ended an alarm",
  "condition.note": "Added a note",
  "condition.shelve": "Shelved",
  "condition.unacknowledge": "Took an acknowledgement back",
  "condition.unshelve": "Ended shelving",
  "configuration.change": "Changed the configuration",
  "configuration.change_tag": "Changed a tag's configuration",
  "configuration.remove_tag": "Removed a tag's configuration",
  "device.add": "Added a device",
  "device.change": "Changed a device",
  "device.connect": "Took a device from a network server",
  "device.damaged": "Repaired a damaged device record",
  "device.delete": "Deleted a device",
  "device.merge": "Merged two devices",
  "device.redecode": "Decoded the frames again",
  "device.replace": "Replaced a device",
  "device.variables": "Changed a device's variables",
  "downlink.cancel": "Cancelled a command",
  "downlink.mark_sent": "Marked a command as sent",
  "downlink.request": "Requested a command",
  "downlink.resend": "Sent a command again",
  "limits.change": "Changed a tag's limits",
  "machines.settings": "Changed shifts and lamps",
  "machines.stop_reason": "Gave a stop's reason",
  "maintenance.add": "Planned maintenance",
  "maintenance.end": "Ended maintenance",
  "output.delete": "Deleted an output's queue",
  "output.discard": "Discarded an event that was set aside",
  "output.replay": "Sent events to an output again",
  "period.close": "Closed a period",
  "period.delete": "Deleted a closed period",
  "service.reload": "Reloaded the configuration",
  "settings.add": "Added a connection",
  "settings.change": "Changed a connection",
  "settings.delete": "Removed a connection",
  "sign_in.block": "Paused sign-in after wrong passwords",
  "sign_in.end": "Signed out",
  "sign_in.oidc": "Signed in by single sign-on",
  "sign_in.password": "Signed in",
  "sign_in.refuse": "Refused someone who is in no listed group",
  "sign_in.token": "Signed in with a token",
  "sign_in.wall": "Opened a wall view's link",
  "token.create": "Created a token",
  "token.rename": "Renamed a token, so that a user can have its name",
  "token.revoke": "Revoked a token",
  "unreadable.discard": "Discarded an unreadable message",
  "unreadable.replay": "Tried an unreadable message again",
  "user.add": "Added a user",
  "user.change": "Changed a user",
  "user.password": "Set a password",
  "user.remove": "Removed a user",
  "wall.create": "Created a wall view",
  "wall.revoke": "Revoked a wall view",
};
/** These IDs mean nothing to a reader. */
const HIDDEN_DETAILS = ["condition", "suppression"];
const RFC_3339 = /^\d{4}-\d\d-\d\dT[\d:.]+Z$/;

function detail([key, value]) {
  const isChange = value?.constructor === Object && "to" in value;
  if (value == null || HIDDEN_DETAILS.includes(key)) return null;
  if (key === "message") return h("div", value);
  function format(item) {
    if (RFC_3339.test(item) && Date.parse(item)) return dateTime(item);
    return (item != null && summarize(item, { key })) || "none";
  }
  const text = isChange ? `${format(value.from)} → ${format(value.to)}` : format(value);
  return h("div", `${humanize(key.replace("/", " "))}: `, text);
}

/**
 * Build the list of entries. `getQuery` returns the filters, and `onPerson` makes each name a way to set one.
 * The result's `restart` goes back to the newest entries, after the filters have changed.
 */
export function auditList(signal, getQuery, onPerson) {
  const pages = cursorPager(() => list.refresh());

  function person({ by }) {
    function onclick(event) {
      event.preventDefault();
      onPerson(by);
    }
    const href = `#/changes?by=${encodeURIComponent(by)}`;
    return onPerson ? h("a", { href, onclick }, actorName(by)) : actorName(by);
  }

  const row = (entry) => [
    dateTime(entry.time),
    [person(entry), entry.address && h("small", entry.address)],
    [
      ACTIONS[entry.action] ?? humanize(entry.action.replace(".", ": ")),
      !getQuery().device && entry.device && h("small", deviceLink(entry.device, entry.device_name)),
    ],
    Object.entries(entry.details).map(detail),
  ];

  function draw({ audit: entries, next }) {
    const nothing = next ? "Nothing matches in these entries. Press Older to search on." : "No entries.";
    return [
      entries.length
        ? h("div.audit", table(["Time", "User", "Action", "Details"], entries.map(row)))
        : muted(nothing),
      pages.buttons(next),
    ];
  }

  const load = () => api("v1/audit", { query: { order: "newest", after: pages.after(), ...getQuery() } });
  const list = live(signal, 15, load, draw);
  return Object.assign(list, { restart: pages.reset });
}

/** Build the card with one device's entries. */
export const audit = (signal, device) =>
  card(
    "Audit log",
    auditList(signal, () => ({ device, limit: 20 })),
  );
