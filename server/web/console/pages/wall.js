// The wall view: alarms or machines on a screen that is read from across a room. It has no controls.

import { api } from "../api.js";
import { h } from "../dom.js";
import { dateTime, humanize, pluralize, sentence, shortDuration } from "../format.js";
import { live } from "../live.js";
import { subjectOf } from "../parts/condition-actions.js";
import { TONES } from "../parts/device-summary.js";
import { MACHINE_STATES } from "../parts/sites.js";
import { activeCount, findings, headline, seldom, situationLoader } from "../parts/situation.js";

const POLL_S = 2;
const PAGE_MS = 10_000;
/** The style sheet makes room for this many. */
const [ALARMS_PER_PAGE, MACHINES_PER_PAGE] = [6, 15];
const MAX_ALARMS = 10 * ALARMS_PER_PAGE;
const STATES = { ...MACHINE_STATES, unknown: "No data" };
const STATE_TONES = { running: "good", stopped: "bad", waiting: "warn", off: "plain", unknown: "plain" };

const timeSince = (time) => shortDuration(Math.max(Date.now() - new Date(time), 0) / 1000);

/** Return the page whose turn it is, and the words that say so. The clock decides, so no state is kept. */
function currentPage(items, size) {
  const count = Math.ceil(items.length / size);
  const index = count && Math.floor(Date.now() / PAGE_MS) % count;
  return {
    shown: items.slice(index * size, (index + 1) * size),
    position: count > 1 && `Page ${index + 1} of ${count}`,
  };
}

const footer = (...parts) => h("p.wall-foot", parts.filter(Boolean).join(" · "));

function handling({ acknowledged, shelved, suppressed }) {
  if (suppressed) return shelved ? "Shelved" : "In maintenance";
  return acknowledged ? "Acknowledged" : "Not acknowledged";
}

const isUrgent = (condition) =>
  condition.severity === "alarm" && !condition.acknowledged && !condition.suppressed;

function alarmBoard(tag) {
  const loadSituation = situationLoader(tag, { limit: MAX_ALARMS });
  async function load() {
    const situation = await loadSituation();
    const all = [...situation.systemAlarms, ...situation.listed.conditions];
    const urgent = all.filter(isUrgent);
    // Only unacknowledged alarms are worth turning pages for. The others must never push them out of sight.
    const inTurn = [...urgent, ...all.filter((condition) => !isUrgent(condition))].slice(
      0,
      Math.max(urgent.length, ALARMS_PER_PAGE),
    );
    const { counts, listed, systemAlarms } = situation;
    const left = listed.total + systemAlarms.length - inTurn.length;
    const { shown, position } = currentPage(inTurn, ALARMS_PER_PAGE);
    const rows = shown.map((condition) => ({ condition, age: timeSince(condition.raised_at) }));
    const faults = systemAlarms.length + situation.newFaults.length;
    return { found: findings(situation), caveat: situation.caveat, counts, faults, left, rows, position };
  }
  const row = ({ condition, age }) =>
    h(
      "li",
      { "data-tone": TONES[condition.severity], "data-urgent": isUrgent(condition) },
      h("b.shape", humanize(condition.severity)),
      h("b", subjectOf(condition)),
      h("span", `${handling(condition)} · ${age}`),
      h("p", sentence(condition.message)),
    );
  const finding = ([tone, text]) => h(`p.shape.${tone}`, text);
  const draw = ({ found, caveat, counts, faults, left, rows, position }) => [
    headline(found),
    rows.length ? h("ul.wall-alarms", rows.map(row)) : h("div.wall-findings", found.slice(1).map(finding)),
    footer(
      `Active: ${pluralize(activeCount(counts, "alarm"), "alarm")}, ${pluralize(activeCount(counts, "warning"), "warning")}`,
      faults > 0 && `${pluralize(faults, "fault")} of the service`,
      position,
      !rows.length && caveat,
      left > 0 && `${left.toLocaleString("en")} more ${left === 1 ? "does" : "do"} not fit`,
    ),
  ];
  return { title: "Alarms", load, draw };
}

function machineBoard(tag) {
  const recently = () => new Date(Date.now() - 3_600_000).toISOString();
  // The board is still right without the times of the stops, so it does not fail with them.
  const loadStops = seldom(() =>
    api("v1/machines/stops", { query: { tag, from: recently(), limit: 1000 } }).catch(() => ({ stops: [] })),
  );
  async function load() {
    const { machines } = await api("v1/machines/states", { query: { tag } });
    const stopped = machines.filter(({ state }) => state === "stopped").map(({ device }) => device);
    const { stops } = stopped.length ? await loadStops(stopped) : { stops: [] };
    function withDetail(machine) {
      const stop =
        machine.state === "stopped" &&
        stops.find(({ device, ongoing }) => ongoing && device === machine.device);
      return {
        ...machine,
        detail: stop && [`for ${timeSince(stop.from)}`, stop.reason_name].filter(Boolean).join(": "),
      };
    }
    const totals = Object.keys(STATES).map((state) => [
      state,
      machines.filter((machine) => machine.state === state).length,
    ]);
    const { shown, position } = currentPage(machines, MACHINES_PER_PAGE);
    return {
      totals: totals.filter(([, count]) => count),
      shown: shown.map(withDetail),
      position,
      count: machines.length,
    };
  }
  const tile = ({ device, name, state, severity, detail }) =>
    h(
      "li",
      { "data-tone": TONES[severity] ?? STATE_TONES[state], "data-urgent": state === "stopped" },
      h("b", name ?? device),
      h(`strong.shape.${STATE_TONES[state]}`, STATES[state]),
      h("span", severity && h(`span.shape.${TONES[severity]}`, `${humanize(severity)} `), detail),
    );
  const total = ([state, count]) => h(`span.shape.${STATE_TONES[state]}`, `${STATES[state]}: ${count}`);
  const draw = ({ totals, shown, position, count }) => [
    h("h2.wall-totals", count ? totals.map(total) : "No machines to show"),
    h("ul.wall-machines", { "data-few": count <= 6 }, shown.map(tile)),
    footer(pluralize(count, "machine"), position),
  ];
  return { title: "Machines", load, draw };
}

function clock(signal) {
  const element = h("time");
  const tick = () => (element.textContent = dateTime(Date.now()));
  const timer = setInterval(() => (signal.aborted ? clearInterval(timer) : tick()), 1000);
  tick();
  return element;
}

export default function wall({ id, query: { tag }, signal }) {
  const { title, load, draw } = (id === "machines" ? machineBoard : alarmBoard)(tag);
  const where = tag && `${humanize(tag.replace(/=.*/, ""))} ${tag.replace(/^[^=]*=?/, "")}`;
  return h(
    "div.wall",
    h("div.heading", h("h1", where ? `${title}: ${where}` : title), clock(signal)),
    live(signal, POLL_S, load, draw),
  );
}
