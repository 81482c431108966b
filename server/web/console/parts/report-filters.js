// The filters that the reports share. They are kept in the URL, with the position in the list.

import { updateQuery } from "../address.js";
import { api, userError } from "../api.js";
import { field, fill, h, select } from "../dom.js";
import { dateAfter } from "../format.js";

const PERIODS = [
  ["1", "Last 24 hours"],
  ["7", "Last 7 days"],
  ["30", "Last 30 days"],
  ["dates", "Choose dates"],
];

/** Return the tags in use, or none if they cannot be loaded. They are only suggestions. */
export const loadTags = () =>
  api("v1/tags").then(
    (reply) => reply.tags,
    () => ({}),
  );

/** Throw if a period that is given by two dates ends before it begins. */
export function checkDates({ from, to }) {
  if (from && to && from > to) throw userError("The first day must not be after the last day.");
}

/**
 * Bind controls to the keys of `params`. `change(changes)` sets some keys, goes back to the start of the list
 * unless they include `offset`, and calls `onChange`.
 */
export function reportFilters(params, onChange) {
  function change(changes) {
    Object.assign(params, { offset: null }, changes);
    updateQuery({ offset: null, ...changes });
    onChange();
  }
  function control(key, element) {
    element.addEventListener("change", () => change({ [key]: element.value.trim() }));
    return element;
  }
  const input = (key, attributes) => control(key, h("input", { value: params[key], ...attributes }));
  const dates = () => [
    field("From", input("from", { type: "date" })),
    field("To", input("to", { type: "date" })),
  ];

  function tag(tags = loadTags()) {
    const known = h("datalist", { id: "known-tags" });
    const options = ([key, values]) => values.map(({ value }) => h("option", { value: `${key}=${value}` }));
    tags.then((loaded) => fill(known, Object.entries(loaded).map(options)));
    return [field("Tag", input("tag", { list: known.id, placeholder: "Any", size: 14 })), known];
  }

  /** Build the choice between the last days and two dates. */
  function period() {
    const chosen = h("div.row", { hidden: params.days !== "dates" }, dates());
    const onchange = (event) => (chosen.hidden = event.target.value !== "dates");
    return [field("Period", control("days", select(PERIODS, params.days, { onchange }))), chosen];
  }

  return {
    change,
    control,
    dates,
    tag,
    period,
    /** Return the index of the first row. With `total`, it is within a list of that length. */
    offset(total = Infinity) {
      const offset = Number.parseInt(params.offset, 10);
      return offset > 0 && offset < total ? offset : 0;
    },
  };
}

/** Return the query for the machines and the period that the filters choose. Dates are local to each site. */
export function machineQuery(params) {
  const machines = { tag: params.tag, device: params.device };
  if (params.days !== "dates")
    return {
      ...machines,
      from: new Date(Date.now() - 86_400_000 * (Number(params.days) || 7)).toISOString(),
    };
  checkDates(params);
  return { ...machines, from: params.from, to: params.to && dateAfter(params.to) };
}

/** Build the menu of the machines. It has the chosen one at once, and the others when they have loaded. */
export function machineMenu(chosen) {
  const menu = select([["", "All machines"], ...(chosen ? [[chosen, chosen]] : [])], chosen);
  function addOptions({ machines }) {
    const { value } = menu;
    for (const { device, name } of machines) {
      [...menu.options].find((option) => option.value === device)?.remove();
      menu.append(h("option", { value: device }, name ?? device));
    }
    menu.value = value;
  }
  // The list beside the menu shows the error if the machines cannot be loaded.
  api("v1/machines", { query: { ...machineQuery({ days: 1 }), columns: 1 } }).then(addOptions, () => null);
  return menu;
}
