// The result of running a script on a frame: its values, errors, warnings and log.

import { h, muted, notice } from "../dom.js";
import { humanize, quantity } from "../format.js";

export function scriptResult({ data, values = {}, errors, warnings, log = [] }) {
  const shown = Object.entries(values).map(([name, reading]) =>
    h(
      "div.value",
      h("small", { title: name }, humanize(name)),
      h("b", quantity(reading.value, reading.unit)),
    ),
  );
  return h(
    "div.stack",
    errors.map((text) => notice("bad", text)),
    data && (shown.length ? h("div.values", shown) : muted("No values")),
    warnings.map((text) => notice("warn", text)),
    log.length > 0 && h("pre", { "aria-label": "Script log" }, log.join("\n")),
  );
}
