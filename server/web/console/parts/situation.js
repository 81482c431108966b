// The answer to "is anything wrong?", which the first page and the wall view give.

import { api } from "../api.js";
import { h } from "../dom.js";
import families from "../families.js";
import { pluralize } from "../format.js";

const SLOW_MS = 10_000;
/** Each device is a few kilobytes, so a large fleet cannot be loaded every few seconds. */
const MAX_CHECKED = 50;

const are = (count, noun) => `${pluralize(count, noun)} ${count === 1 ? "is" : "are"}`;
export const activeCount = (counts, severity) =>
  Object.values(counts).reduce((sum, state) => sum + state[severity], 0);

/** Return a function that repeats a costly request only after some time, or when its argument changes. */
export function seldom(load) {
  let last = { time: 0 };
  return async (cause) => {
    const key = JSON.stringify(cause);
    if (key !== last.key || Math.abs(Date.now() - last.time) > SLOW_MS)
      last = { key, time: Date.now(), reply: await load() };
    return last.reply;
  };
}

/**
 * Return a function that loads the situation of the devices with a tag, or of all of them. The service's own
 * faults are always part of it. `query` chooses the conditions that are listed.
 */
export function situationLoader(tag, query) {
  const conditions = (filters) =>
    api("v1/conditions", { query: { active: "true", order: "priority", ...filters } });
  const machines = seldom(() => api("v1/machines/states", { query: { tag } }));
  // The fleet's counts cannot tell whether a device that was heard has also sent values. One that has not is
  // soon among those that were heard longest ago.
  const quietest = seldom(() =>
    api("v1/fleet", { query: { tag, retired: "false", sort: "last_seen", limit: MAX_CHECKED } }),
  );
  return async () => {
    const [listed, system, status, { counts: fleet }] = await Promise.all([
      conditions({ tag, ...query }),
      conditions({ kind: "system" }),
      api("v1/status"),
      api("v1/fleet", { query: { tag, limit: 1 } }),
    ]);
    const [{ machines: all }, { devices, total }] = await Promise.all([machines(fleet), quietest(fleet)]);
    const groups = devices.filter((device) => device.network?.multicast);
    const counts = structuredClone(listed.counts);
    for (const state of Object.keys(counts)) counts[state].alarm += system.counts[state].alarm;
    return {
      listed,
      counts,
      fleet: {
        ...fleet,
        never_heard: fleet.never_heard - groups.length,
        no_codec: fleet.no_codec - groups.filter((group) => !group.codec).length,
      },
      /** Multicast groups. They only receive, so nothing is wrong if they have no values. */
      groups: groups.map(({ id, tags }) => ({ id, tags })),
      systemAlarms: system.conditions,
      /** Faults that have not yet lasted long enough to be alarms. */
      newFaults: status.faults.filter(({ key }) => !system.conditions.some((alarm) => alarm.key === key)),
      stopped: all.filter((machine) => machine.state === "stopped"),
      unreported: devices
        .filter((device) => !device.flags.length && !families[device.family].hasReported(device))
        .map(({ id, tags }) => ({ id, tags })),
      /** What to tell the user if `unreported` does not cover all devices. */
      caveat:
        total > devices.length &&
        `Alarms, warnings and silence are checked on all ${pluralize(total, "device")}. ` +
          `Only the ${devices.length} that were heard longest ago are checked for “no values yet”.`,
    };
  };
}

/** Return all that is wrong as [tone, text, address], the worst first. */
export function findings({ counts, fleet, systemAlarms, newFaults, stopped, unreported, groups }) {
  const open = counts.unacknowledged.alarm;
  const known = activeCount(counts, "alarm") - open;
  const warnings = activeCount(counts, "warning");
  const faults = systemAlarms.length + newFaults.length;
  const devices = (count, rest) => `${pluralize(count, "device")} ${count === 1 ? "has" : "have"} ${rest}`;
  const others = (count) =>
    open ? `${count} more ${count === 1 ? "alarm is" : "alarms are"}` : are(count, "alarm");
  return [
    open > 0 && ["bad", `${are(open, "alarm")} not acknowledged`, "conditions?view=open&severity=alarm"],
    faults > 0 && ["bad", `The service has ${pluralize(faults, "fault")}`, "status"],
    known > 0 && ["bad", `${others(known)} still active`, "conditions?severity=alarm"],
    // After an upgrade, a device's alarm is known before its condition is raised.
    !open &&
      !known &&
      fleet.alarm > 0 && ["bad", `${are(fleet.alarm, "device")} in alarm`, "fleet?flag=alarm"],
    warnings > 0 && ["warn", `${are(warnings, "warning")} active`, "conditions?severity=warning"],
    fleet.silent > 0 && ["warn", `${are(fleet.silent, "device")} silent`, "fleet?flag=silent"],
    fleet.no_range > 0 && ["warn", devices(fleet.no_range, "missing ranges"), "fleet?flag=no_range"],
    stopped.length > 0 && ["info", `${are(stopped.length, "machine")} stopped`, "machines"],
    fleet.no_codec > 0 && ["info", devices(fleet.no_codec, "no codec"), "fleet?flag=no_codec"],
    fleet.never_heard > 0 && [
      "info",
      devices(fleet.never_heard, "never been seen"),
      "fleet?flag=never_heard",
    ],
    unreported.length > 0 && [
      "info",
      devices(unreported.length, "sent no values yet"),
      "fleet?sort=last_seen",
    ],
    fleet.all === fleet.retired + groups.length && ["info", "No devices are in service", "fleet"],
  ].filter(Boolean);
}

/** Show the worst finding, or that all is well. The style sheet takes the good news back when data is old. */
export function headline([worst]) {
  if (worst) return h(`h2.shape.${worst[0]}`, worst[1]);
  return [
    h("h2.shape.good.if-current", "All is well"),
    h("h2.if-outdated", "The present state is not known"),
  ];
}
