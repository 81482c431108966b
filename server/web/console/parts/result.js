// What a script made of a frame.

import { h, muted, notice } from "../dom.js";
import { quantity, words } from "../format.js";

export function scriptResult({ data, values = {}, errors, warnings, log = [] }) {
  const shown = Object.entries(values).map(([name, one]) =>
    h("div.value", h("small", { title: name }, words(name)), h("b", quantity(one.value, one.unit))),
  );
  return h(
    "div.stack",
    errors.map((text) => notice("bad", text)),
    data && (shown.length ? h("div.values", shown) : muted("No values")),
    warnings.map((text) => notice("warn", text)),
    log.length > 0 && h("pre", { "aria-label": "Its console" }, log.join("\n")),
  );
}
