// A menu of the tags that are in use.

import { h } from "../dom.js";
import { humanize } from "../format.js";

/** Build the menu from the reply of `v1/tags`. Its value is `key=value`, or empty for the first entry. */
export function tagSelect(tags, chosen, emptyLabel, attributes = {}) {
  const option = (value, text) => h("option", { value, selected: value === chosen }, text);
  const groups = Object.entries(tags).map(([key, values]) =>
    h(
      "optgroup",
      { label: humanize(key) },
      values.map(({ value }) => option(`${key}=${value}`, `${humanize(key)}: ${value}`)),
    ),
  );
  const menu = h("select", attributes, option("", emptyLabel), groups);
  if (chosen && menu.value !== chosen) menu.append(option(chosen, chosen));
  return menu;
}
