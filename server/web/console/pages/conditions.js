// The Alarms page: the conditions in the order of priority, with their totals and filters.

import { updateQuery } from "../address.js";
import { api, queryString, session } from "../api.js";
import { card, cursorPager, emptyState, field, h, heading, muted, select } from "../dom.js";
import { dayStart, pluralize } from "../format.js";
import { live } from "../live.js";
import { conditionSelection } from "../parts/condition-selection.js";
import { conditionTable } from "../parts/conditions.js";
import { KINDS, TONES } from "../parts/device-summary.js";
import { oneCondition } from "../parts/one-condition.js";

const PAGE_SIZE = 50;
/** Each view's label, its filters, and the key of its totals in the reply's `counts`. */
const VIEWS = {
  active: ["All active", { active: "true" }],
  open: [
    "Not acknowledged",
    { active: "true", acknowledged: "false", suppressed: "false" },
    "unacknowledged",
  ],
  acknowledged: [
    "Acknowledged",
    { active: "true", acknowledged: "true", suppressed: "false" },
    "acknowledged",
  ],
  suppressed: ["Shelved or in maintenance", { active: "true", suppressed: "true" }, "suppressed"],
  history: ["History", { order: "newest" }],
};
const SEVERITIES = [
  ["", "All"],
  ["alarm", "Alarms"],
  ["warning", "Warnings"],
];
const FILTERS = ["severity", "kind", "tag", "device", "from", "to"];

/** Show how many alarms and warnings are in each state. Each number leads to its list. */
function totals(counts, params) {
  function link(view, severity, count) {
    const { kind, tag, device } = params;
    const attributes = {
      href: `#/conditions?${queryString({ view, severity, kind, tag, device })}`,
      "aria-current": params.view === view && params.severity === severity && "true",
      "data-key": `${view} ${severity}`,
    };
    return h(`a.shape.${count ? TONES[severity] : "plain"}`, attributes, pluralize(count, severity));
  }
  const group = ([view, [label, , state]]) =>
    state &&
    h(
      "div",
      { role: "group", "aria-label": label },
      muted(label),
      Object.keys(TONES).map((severity) => link(view, severity, counts[state][severity])),
    );
  return h("div.totals", Object.entries(VIEWS).map(group));
}

function filterForm(params, onChange) {
  function control(label, key, element) {
    element.addEventListener("change", () => {
      params[key] = element.value.trim();
      updateQuery({ [key]: params[key] });
      showDates();
      onChange();
    });
    return field(label, element);
  }
  const input = (label, key, attributes) =>
    control(label, key, h("input", { value: params[key], ...attributes }));
  const choice = (label, key, options) => control(label, key, select(options, params[key]));
  const views = Object.entries(VIEWS).map(([key, [label]]) => [key, label]);
  const dates = h("div.row", input("From", "from", { type: "date" }), input("To", "to", { type: "date" }));
  function showDates() {
    dates.hidden = params.view !== "history" && !params.from && !params.to;
  }
  showDates();
  // On a phone the form would push the first alarm off the screen.
  return h(
    "details.filters",
    { open: matchMedia("(min-width: 701px)").matches },
    h("summary", "Filters"),
    h(
      "div.row.bottom",
      choice("Show", "view", views),
      choice("Severity", "severity", SEVERITIES),
      choice("Kind", "kind", [["", "All"], ...Object.entries(KINDS)]),
      input("Tag", "tag", { placeholder: "site=north", size: 12, maxlength: 300 }),
      params.device && input("Device", "device", { maxlength: 200 }),
      dates,
    ),
  );
}

export default function conditions({ id, query, signal }) {
  if (id) return oneCondition(id, signal);
  const params = { ...query, view: Object.hasOwn(VIEWS, query.view) ? query.view : "active" };
  const refresh = () => list.refresh();
  const cursors = query.after?.match(/\d+/g) ?? [];
  function onPageChange() {
    updateQuery({ after: cursors.join("-") });
    refresh();
  }
  const pages = cursorPager(onPageChange, ["Previous", "Next"], cursors);
  const selection = session.may("operate") && conditionSelection(signal, refresh);

  async function load() {
    const { view, severity, kind, tag, device, from, to } = params;
    const filters = {
      ...VIEWS[view][1],
      severity,
      kind,
      tag,
      device,
      from: dayStart(from),
      to: dayStart(to, 1),
    };
    const paging = { limit: PAGE_SIZE, after: pages.after() };
    const page = await api("v1/conditions", {
      query: { order: "priority", with_system: "true", with_ids: selection && "true", ...filters, ...paging },
    });
    // A later page whose rows have all gone must not look like an empty list.
    if (!page.conditions.length && paging.after && paging.after === pages.after() && !signal.aborted) {
      cursors.pop();
      updateQuery({ after: cursors.join("-") });
      return load();
    }
    // The filters are included so that `live` redraws when they change.
    return { ...page, filters, paging };
  }

  function draw(page) {
    if (selection) selection.keepOnly(page.unacknowledged_ids);
    const isFiltered = params.view !== "active" || FILTERS.some((key) => params[key]);
    const nothing = isFiltered
      ? emptyState("Nothing matches these filters")
      : emptyState(
          "No alarm or warning is active",
          "Devices' alarms, silence, low batteries and values outside your limits appear here.",
        );
    const unknown = h("div.if-outdated", emptyState("The present state is not known"));
    return [
      totals(page.counts, params),
      card(
        null,
        h(
          "div.row.list-head",
          selection && selection.selectAllButton(page.unacknowledged_ids),
          muted(`${VIEWS[params.view][0]}: ${page.total.toLocaleString("en")}`),
          isFiltered && h("a", { href: "#/conditions", "data-key": "all" }, "Show all active"),
        ),
        conditionTable(page.conditions, { refresh, checkbox: selection ? selection.checkbox : null }),
        !page.total && [h("div.if-current", nothing), unknown],
        pages.buttons(page.next),
      ),
    ];
  }
  const list = live(signal, 2, load, draw);
  return [
    heading("Alarms", h("a.button", { href: "#/maintenance" }, "Maintenance")),
    filterForm(params, pages.reset),
    list,
  ];
}
