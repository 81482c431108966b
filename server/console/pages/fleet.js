import {api, search} from "../api.js";
import {card, empty, h, heading, pager, select, table, tile} from "../dom.js";
import {ago, deviceLink} from "../format.js";
import {live} from "../live.js";
import {FLAGS, badges, battery, signal, toneOf, values} from "../parts/standing.js";

const PAGE = 50;
const SORTS = [["attention", "Needs attention first"], ["name", "By name"], ["last_seen", "Longest unheard first"]];

function row(device) {
  const origin = [device.name && device.id, device.link?.driver ?? device.codec].filter(Boolean).join(" · ");
  const cells = [
    [deviceLink(device.id, device.name), h("small", origin)],
    badges(device),
    values(device, 3),
    battery(device),
    signal(device),
    ago(device.last_seen),
  ];
  return h("tr", {"data-tone": toneOf(device)}, cells.map((cell) => h("td", [cell])));
}

export default function fleet({query, signal: leaving}) {
  const asked = {...query, offset: Number(query.offset ?? 0), limit: PAGE};
  function change(changes, delay) {
    Object.assign(asked, {offset: 0}, changes);
    history.replaceState(null, "", `#/fleet?${search({...asked, limit: null})}`);
    list.refresh(delay);
  }

  function choice(filter, [label, tone], count) {
    const chosen = {flag: "", severity: "", retired: "", ...filter};
    const isPressed = Object.entries(chosen).every(([key, value]) => (asked[key] ?? "") === value);
    return tile(label, count, tone, isPressed, () => change(chosen));
  }

  function nothing() {
    if (asked.q || asked.flag || asked.severity || asked.retired) return empty("No device matches", "Try other words, or choose All devices.");
    return empty(
      "No devices yet",
      "A device appears with its first frame. ",
      h("a", {href: "#/status"}, "Point your network server at the webhook"),
      ", or ",
      h("a", {href: "#/import"}, "import a spreadsheet"),
      ".",
    );
  }

  const list = live(leaving, 3, () => api("v1/fleet", {query: asked}), ({devices, total, counts}) => [
    h(
      "div.tiles",
      choice({}, ["All devices"], counts.all),
      Object.entries(FLAGS).map(([flag, look]) => [
        choice({flag}, look, counts[flag]),
        flag === "alarm" && choice({severity: "warning"}, ["Warnings", "warn"], counts.severity_warning),
      ]),
      counts.retired > 0 && choice({retired: "true"}, ["Retired"], counts.retired),
    ),
    card(
      null,
      devices.length ? table(["Device", "Condition", "Latest values", "Battery", "Signal", "Last seen"], devices.map(row)) : nothing(),
      pager(asked.offset, PAGE, total, (offset) => change({offset})),
    ),
  ]);
  const box = {type: "search", placeholder: "Search name, ID or tag", "aria-label": "Search", value: asked.q, maxlength: 200};
  return [
    heading(
      "Fleet",
      h("input", {...box, oninput: (event) => change({q: event.target.value}, 150)}),
      select(SORTS, asked.sort, {"aria-label": "Order", onchange: (event) => change({sort: event.target.value})}),
    ),
    h("div.fleet", list),
  ];
}
