import { api, search, session } from "../api.js";
import { action, card, empty, h, heading, muted, pager, select, table, tableRow, tile } from "../dom.js";
import { ago, counted, deviceLink, words } from "../format.js";
import { live } from "../live.js";
import { MOST_SELECTED, selection } from "../parts/selection.js";
import { FLAGS, badges, battery, signal, toneOf, values } from "../parts/standing.js";

const PAGE = 50;
const SORTS = [
  ["attention", "Needs attention first"],
  ["name", "By name"],
  ["last_seen", "Longest unheard first"],
];
const COLUMNS = ["Device", "Condition", "Latest values", "Battery", "Signal", "Last seen"];

export default async function fleet({ query, signal: leaving }) {
  const asked = { ...query, offset: Number(query.offset ?? 0), limit: PAGE };
  const report = h("div");
  const isFiltered = () => ["q", "flag", "severity", "retired", "tag"].some((key) => asked[key]);
  const filters = () => ({ ...asked, group: null });
  function change(changes, delay) {
    Object.assign(asked, { offset: 0 }, changes);
    history.replaceState(null, "", `#/fleet?${search({ ...asked, limit: null })}`);
    list.refresh(delay);
  }

  function choice(filter, [label, tone], count) {
    const chosen = { flag: "", severity: "", retired: "", ...filter };
    const isPressed = Object.entries(chosen).every(([key, value]) => (asked[key] ?? "") === value);
    return tile(label, count, tone, isPressed, () => change(chosen));
  }

  function group({ value, devices, attention }) {
    const tag = `${asked.group}=${value}`;
    const state = {
      "aria-pressed": String(asked.tag === tag),
      "data-key": tag,
      "data-tone": attention > 0 && "warn",
    };
    const counts = `${counted(devices, "device")}${attention ? `, ${attention} to look at` : ""}`;
    return h(
      "button.tile.group",
      { ...state, onclick: () => change({ tag: asked.tag === tag ? "" : tag }) },
      h("b", value || "No value"),
      counts,
    );
  }

  function row(device) {
    const tick = (event) => (selection.set([device.id], event.target.checked), list.refresh());
    const box =
      session.may("operate") &&
      h("input", {
        type: "checkbox",
        checked: selection.has(device.id),
        "aria-label": `Select ${device.name ?? device.id}`,
        "data-key": `select ${device.id}`,
        onchange: tick,
      });
    const tags = Object.entries(device.tags)
      .filter(([key]) => key !== "codec")
      .map(([key, value]) => `${words(key)} ${value}`)
      .join(" · ");
    const cells = [
      h(
        "div.named",
        box,
        h("div", deviceLink(device.id, device.name), h("small", tags || (device.name && device.id))),
      ),
      badges(device),
      values(device, 3),
      battery(device),
      signal(device),
      ago(device.last_seen),
    ];
    return tableRow(cells, { "data-tone": toneOf(device) });
  }

  function selecting(total) {
    async function all() {
      const { devices } = await api("v1/fleet", { query: { ...filters(), offset: 0, limit: MOST_SELECTED } });
      selection.set(
        devices.map((one) => one.id),
        true,
      );
      await list.refresh();
    }
    const count = selection.all().length;
    const none = () => (selection.set(selection.all(), false), list.refresh());
    return (
      session.may("operate") &&
      h(
        "div.row",
        total > 0 &&
          action(
            total > MOST_SELECTED ? `Select the first ${MOST_SELECTED}` : `Select all ${total}`,
            all,
            report,
            { key: "select all" },
          ),
        count > 0 && [
          muted(`${count} selected`),
          h("a.button.primary", { href: "#/bulk" }, "Change them"),
          h("button", { onclick: none }, "Select none"),
        ],
      )
    );
  }

  const nothing = () =>
    isFiltered()
      ? empty("No device matches", "Try other words, or choose All devices.")
      : h(
          "div.empty",
          h("strong", "No devices yet"),
          h(
            "p",
            "A device appears with its first frame. For wired ones, add a link on ",
            h("a", { href: "#/status" }, "Status"),
            ".",
          ),
          h(
            "div.row.centre",
            h("a.button.primary", { href: "#/connect" }, "Choose your network server"),
            h("a.button", { href: "#/import" }, "Import a spreadsheet"),
          ),
        );

  const load = () =>
    Promise.all([
      api("v1/fleet", { query: filters() }),
      asked.group && api("v1/tags"),
      asked.tag,
      selection.all(),
    ]);
  const list = live(leaving, 3, load, ([{ devices, total, counts }, grouped]) => [
    grouped && h("div.tiles.groups", (grouped.tags[asked.group] ?? []).map(group)),
    asked.tag &&
      h(
        "div.row",
        muted(`Only ${asked.tag}`),
        h("button.small", { onclick: () => change({ tag: "" }) }, "Show all"),
      ),
    (counts.all > 0 || isFiltered()) &&
      h(
        "div.tiles",
        choice({}, ["All devices"], counts.all),
        Object.entries(FLAGS).map(([flag, look]) => [
          (counts[flag] > 0 || asked.flag === flag || flag === "alarm" || flag === "silent") &&
            choice({ flag }, look, counts[flag]),
          flag === "leak" && choice({ severity: "warning" }, ["Warnings", "warn"], counts.severity_warning),
        ]),
        counts.retired > 0 && choice({ retired: "true" }, ["Retired"], counts.retired),
      ),
    card(
      null,
      selecting(total),
      devices.length ? table(COLUMNS, devices.map(row)) : nothing(),
      pager(asked.offset, PAGE, total, (offset) => change({ offset })),
    ),
  ]);
  const keys = Object.keys((await api("v1/tags").catch(() => ({ tags: {} }))).tags);
  const box = {
    type: "search",
    placeholder: "Search name, ID or tag",
    "aria-label": "Search",
    value: asked.q,
    maxlength: 200,
  };
  const groupings = [["", "Not grouped"], ...keys.map((key) => [key, `By ${key}`])];
  return [
    heading(
      "Fleet",
      h("input", { ...box, oninput: (event) => change({ q: event.target.value }, 150) }),
      keys.length > 0 &&
        select(groupings, asked.group, {
          "aria-label": "Group",
          onchange: (event) => change({ group: event.target.value, tag: "" }),
        }),
      select(SORTS, asked.sort, {
        "aria-label": "Order",
        onchange: (event) => change({ sort: event.target.value }),
      }),
    ),
    report,
    h("div.fleet", list),
  ];
}
