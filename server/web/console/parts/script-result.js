// The result of running a script on a frame: its values, errors, warnings and log.

import { h, muted, notice, table } from "../dom.js";
import { dateTime, pluralize, quantity, valueLabel } from "../format.js";

function datedSamples(samples) {
  const row = ({ time, name, value, unit }) => [dateTime(time), name, quantity(value, unit)];
  return h(
    "details",
    h("summary", pluralize(samples.length, "dated sample")),
    table(["Measured", "Name", "Value"], samples.map(row)),
  );
}

export function scriptResult({ data, values = {}, samples = [], errors, warnings, log = [] }) {
  const shown = Object.entries(values).map(([name, reading]) =>
    h(
      "div.value",
      h("small", { title: name }, valueLabel(name)),
      h("b", quantity(reading.value, reading.unit)),
    ),
  );
  return h(
    "div.stack",
    errors.map((text) => notice("bad", text)),
    data && (shown.length ? h("div.values", shown) : muted("No values")),
    samples.length > 0 && datedSamples(samples),
    warnings.map((text) => notice("warn", text)),
    log.length > 0 && h("pre", { "aria-label": "Script log" }, log.join("\n")),
  );
}
