// The first page. It answers "is anything wrong?".

import { updateQuery } from "../address.js";
import { api, queryString } from "../api.js";
import { badge, card, field, fill, h, heading, muted, notice, select } from "../dom.js";
import { humanize, pluralize, sentence } from "../format.js";
import { live } from "../live.js";
import { mayOpen } from "../navigation.js";
import { PAGES } from "../pages.js";
import { conditionTable } from "../parts/conditions.js";
import { findings, headline, seldom, situationLoader } from "../parts/situation.js";

const MAX_ALARMS = 8;
const UNACKNOWLEDGED = { acknowledged: "false", suppressed: "false", severity: "alarm", limit: MAX_ALARMS };
const TONE_ORDER = ["bad", "warn", "info", "good"];
const FIRST_STEPS = [
  ["meter", "Add a meter", "For a Modbus device on your network or on a serial port."],
  ["connect", "Choose your network server", "For LoRaWAN sensors. Each appears with its first frame."],
  ["import", "Import a spreadsheet", "To enter many devices with their names and tags."],
];

function firstSteps() {
  const steps = FIRST_STEPS.filter(([name]) => mayOpen(PAGES[name]));
  const step = ([name, label, advice], index) =>
    h(
      "li",
      h(index ? "a.button" : "a.button.primary", { href: `#/${name}`, "data-key": name }, label),
      muted(advice),
    );
  return card(
    "No devices yet",
    h("p", "Nothing is being watched. Start by connecting a device."),
    h("ul.first-steps", steps.map(step)),
  );
}

function verdict(situation) {
  const found = findings(situation);
  const link = ([tone, text, address]) =>
    h(`a.shape.${tone}`, { href: `#/${address}`, "data-key": address }, text);
  const inService = situation.fleet.all - situation.fleet.retired - situation.groups.length;
  return h(
    "section.card.verdict",
    { "data-tone": found[0]?.[0] ?? "good" },
    found.length
      ? h("a", { href: `#/${found[0][2]}`, "data-key": "verdict" }, headline(found))
      : headline(found),
    found.length > 1 && h("div.row", found.slice(1).map(link)),
    !found.length &&
      h("p.if-current", `Watching ${pluralize(inService, "device")}, with no alarm or warning.`),
    situation.caveat && h("small", situation.caveat),
  );
}

function alarms({ listed }, refresh) {
  const more = listed.total - listed.conditions.length;
  const rest = { href: "#/conditions?view=open&severity=alarm", "data-key": "more" };
  return h(
    "section.card.if-rows",
    h("h2", "Alarms to acknowledge"),
    conditionTable(listed.conditions, { refresh }),
    more > 0 && h("a", rest, `Show the other ${more.toLocaleString("en")}`),
  );
}

const faults = ({ systemAlarms, newFaults }, refresh) =>
  h(
    "section.card.if-rows",
    h("h2", "Faults of the service"),
    conditionTable(systemAlarms, { refresh, name: "faults" }),
    newFaults.map(({ message }) => notice("warn", sentence(message))),
  );

/** Return the worst state of a site's devices: its tone, its name, and how many of them are in it. */
function siteState(key, site, { stopped, unreported, groups }) {
  const isHere = ({ tags }) =>
    Object.entries(tags).some((tag) => tag.join("=").toLowerCase() === `${key}=${site.value}`.toLowerCase());
  const stops = stopped.filter(isHere).length;
  const withoutValues = site.no_values + unreported.filter(isHere).length - groups.filter(isHere).length;
  if (site.alarm) return ["bad", "Alarm", site.alarm];
  if (site.attention) return ["warn", "Warning", site.attention];
  if (stops) return ["info", "Stopped", stops];
  return withoutValues > 0 ? ["info", "No values", withoutValues] : ["good", "No alarm"];
}

function siteTiles(key, sites, situation) {
  function tile({ site, state: [tone, text, count] }) {
    const tag = `${key}=${site.value}`;
    return h(
      "a.site",
      { href: `#/fleet?${queryString({ tag })}`, "data-tone": tone, "data-key": tag },
      h("b", key === "site" ? site.value || "No name" : `${humanize(key)} ${site.value}`),
      badge(text, tone),
      muted(count ? `${count} of ` : "", pluralize(site.devices, "device")),
    );
  }
  const rank = ({ state: [tone] }) => TONE_ORDER.indexOf(tone);
  const rated = sites.map((site) => ({ site, state: siteState(key, site, situation) }));
  return h("div.sites", rated.sort((a, b) => rank(a) - rank(b)).map(tile));
}

export default function overview({ query, signal }) {
  const loadSituation = situationLoader(null, UNACKNOWLEDGED);
  const loadTags = seldom(() => api("v1/tags"));
  let wantedKey = query.by;
  // The menu is outside the live part, because a redraw would close it.
  const grouping = h("div.inline-field");
  let offeredKeys;

  function offerGroupings(keys, chosen) {
    if (String(keys) === offeredKeys) return;
    offeredKeys = String(keys);
    function onchange({ target }) {
      wantedKey = target.value;
      updateQuery({ by: wantedKey });
      content.refresh();
    }
    const options = keys.map((key) => [key, humanize(key)]);
    fill(grouping, keys.length > 1 && field("Group sites by", select(options, chosen, { onchange })));
  }

  async function load() {
    const situation = await loadSituation();
    const { tags } = await loadTags([situation.fleet, situation.counts]);
    const keys = Object.keys(tags).filter((name) => name !== "codec" || name === wantedKey);
    const key = [wantedKey, "site"].find((name) => keys.includes(name)) ?? keys[0];
    return { situation, keys, key, sites: tags[key] };
  }

  function draw({ situation, keys, key, sites }) {
    const isEmpty = !situation.fleet.all;
    const hasFaults = situation.systemAlarms.length + situation.newFaults.length > 0;
    offerGroupings(keys, key);
    return [
      (!isEmpty || hasFaults) && verdict(situation),
      alarms(situation, content.refresh),
      faults(situation, content.refresh),
      isEmpty
        ? firstSteps()
        : card(
            "Sites",
            sites
              ? siteTiles(key, sites, situation)
              : muted(
                  "Give your devices a tag such as site=north, and each site is shown here with its state.",
                ),
          ),
    ];
  }
  const content = live(signal, 3, load, draw);
  const walls = h(
    "div.row",
    muted("Wall views:"),
    h("a", { href: "#/wall/alarms" }, "Alarm board"),
    h("a", { href: "#/wall/machines" }, "Machine board"),
  );
  return [heading("Overview"), content, h("div.heading", grouping, walls)];
}
