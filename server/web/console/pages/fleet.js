// The Fleet page: search, filter and select devices.

import { updateQuery } from "../address.js";
import { api, queryString, session } from "../api.js";
import {
  actionButton,
  card,
  emptyState,
  h,
  heading,
  muted,
  pager,
  select,
  table,
  tableRow,
  tile,
} from "../dom.js";
import { ago, deviceLink, humanize } from "../format.js";
import { live } from "../live.js";
import { MAX_SELECTED, compareAddress, selection } from "../parts/selection.js";
import { tagSelect } from "../parts/tag-select.js";
import { FLAGS, badges, battery, signalStrength, toneOf, values } from "../parts/device-summary.js";

const PAGE_SIZE = 50;
const SORTS = [
  ["attention", "Needs attention first"],
  ["name", "By name"],
  ["last_seen", "Longest silent first"],
];
const COLUMNS = ["Device", "Condition", "Latest values", "Battery", "Signal", "Last seen"];

export default async function fleet({ query, signal }) {
  // The groups are now on the first page. Old bookmarks lead there.
  if (query.group && !query.tag) location.replace(`#/overview?${queryString({ by: query.group })}`);
  const params = { ...query, offset: Number(query.offset) || 0, limit: PAGE_SIZE };
  const feedback = h("div");
  const isFiltered = () => ["q", "flag", "severity", "retired", "tag"].some((key) => params[key]);
  function setParams(changes) {
    Object.assign(params, changes);
    updateQuery(changes);
  }
  function change(changes, delay) {
    setParams({ offset: 0, ...changes });
    list.refresh(delay);
  }

  function filterTile(filter, [label, tone], count) {
    const chosen = { flag: "", severity: "", retired: "", ...filter };
    const isPressed = Object.entries(chosen).every(([key, value]) => (params[key] ?? "") === value);
    return tile(label, count, tone, isPressed, () => change(chosen));
  }

  function row(device) {
    function onToggle(event) {
      selection.set([device.id], event.target.checked);
      list.refresh();
    }
    const box =
      session.may("operate") &&
      h("input", {
        type: "checkbox",
        checked: selection.has(device.id),
        "aria-label": `Select ${device.name ?? device.id}`,
        "data-key": `select ${device.id}`,
        onchange: onToggle,
      });
    const tags = Object.entries(device.tags)
      .filter(([key]) => key !== "codec")
      .map(([key, value]) => `${humanize(key)} ${value}`)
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
      signalStrength(device),
      ago(device.last_seen),
    ];
    return tableRow(cells, { "data-tone": toneOf(device), "data-row": `device ${device.id}` });
  }

  function selectionBar(total) {
    async function selectAll() {
      const { devices } = await api("v1/fleet", { query: { ...params, offset: 0, limit: MAX_SELECTED } });
      selection.set(
        devices.map((device) => device.id),
        true,
      );
      await list.refresh();
    }
    const count = selection.all().length;
    function selectNone() {
      selection.set(selection.all(), false);
      list.refresh();
    }
    return (
      session.may("operate") &&
      h(
        "div.row",
        total > 0 &&
          actionButton(
            total > MAX_SELECTED ? `Select the first ${MAX_SELECTED}` : `Select all ${total}`,
            selectAll,
            feedback,
            { key: "select all" },
          ),
        count > 0 && [
          muted(`${count} selected`),
          h("a.button.primary", { href: "#/bulk" }, "Change selected"),
          h("a.button", { href: compareAddress(selection.all()) }, "Compare selected"),
          h("button", { onclick: selectNone }, "Clear selection"),
        ],
      )
    );
  }

  const noResults = () =>
    isFiltered()
      ? emptyState("No device matches", "Try other words, or choose All devices.")
      : emptyState(
          "No devices yet",
          "The ",
          h("a", { href: "#/overview" }, "Overview"),
          " shows how to connect one.",
        );

  async function load() {
    const asked = { ...params };
    const page = await api("v1/fleet", { query: asked });
    // The filters and the selection are included so that `live` redraws when they change.
    if (page.devices.length || !asked.offset || signal.aborted) return [page, asked, selection.all()];
    // The list has become shorter. Its empty page would say that no device matches.
    if (params.offset === asked.offset) setParams({ offset: 0 });
    return load();
  }

  function flagTiles(counts) {
    const isShown = (flag) =>
      counts[flag] > 0 || params.flag === flag || flag === "alarm" || flag === "silent";
    return h(
      "div.tiles",
      filterTile({}, ["All devices"], counts.all),
      Object.entries(FLAGS).map(([flag, style]) => [
        isShown(flag) && filterTile({ flag }, style, counts[flag]),
        flag === "leak" && filterTile({ severity: "warning" }, ["Warnings", "warn"], counts.severity_warning),
      ]),
      counts.retired > 0 && filterTile({ retired: "true" }, ["Retired"], counts.retired),
    );
  }

  const list = live(signal, 3, load, ([{ devices, total, counts }]) => [
    (counts.all > 0 || isFiltered()) && flagTiles(counts),
    card(
      null,
      selectionBar(total),
      devices.length ? h("div", { "data-rows": "devices" }, table(COLUMNS, devices.map(row))) : noResults(),
      pager(params.offset, PAGE_SIZE, total, (offset) => change({ offset })),
    ),
  ]);
  const { tags } = await api("v1/tags").catch(() => ({ tags: {} }));
  const box = {
    type: "search",
    placeholder: "Search name, ID or tag",
    "aria-label": "Search",
    value: params.q,
    maxlength: 200,
  };
  return [
    heading(
      "Fleet",
      h("input", { ...box, oninput: (event) => change({ q: event.target.value }, 150) }),
      (params.tag || Object.keys(tags).length > 0) &&
        tagSelect(tags, params.tag, "All tags", {
          "aria-label": "Tag",
          onchange: (event) => change({ tag: event.target.value }),
        }),
      select(SORTS, params.sort, {
        "aria-label": "Order",
        onchange: (event) => change({ sort: event.target.value }),
      }),
    ),
    feedback,
    h("div.fleet", list),
  ];
}
