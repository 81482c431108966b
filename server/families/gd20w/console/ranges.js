// The Ranges card: each channel's range and its source, in a form that can change it.

import { api, devicePath, session, userError } from "../../api.js";
import { actionButton, card, fill, h, muted, notice, select, table } from "../../dom.js";
import { dateTime, humanize } from "../../format.js";
import { changeDevice } from "../../parts/changes.js";
import { suggestsRedecode } from "../../server-messages.js";
import { forgetEdits, guarded } from "../../unsaved.js";
import { allChannels } from "./commands.js";

const MEASURANDS = [
  "density",
  "density_absolute_20c",
  "density_gauge_20c",
  "pressure_absolute",
  "pressure_gauge",
  "temperature",
];
const ENDS = ["min", "max"];
const KEYS = ["measurand", ...ENDS, "unit"];

const COLUMNS = ["Channel", "Measurand", "Min", "Max", "Unit", "Source"];

function source({ range_source: who, range_time: time, withheld }) {
  if (withheld) return [`${withheld.min} to ${withheld.max}`, h("small", "The unit is missing")];
  return who ? [`The ${who}`, h("small", dateTime(time))] : muted("Not known");
}

function readOnlyRanges({ channels }) {
  const row = (known) => [
    `Channel\u00a0${known.channel}`,
    known.measurand ? humanize(known.measurand) : muted("Not known"),
    ...[known.min, known.max, known.unit].map((entry) => entry ?? muted("–")),
    source(known),
  ];
  return card("Ranges", table(COLUMNS, allChannels(channels).map(row)));
}

export function ranges(device) {
  if (!session.may("operate")) return readOnlyRanges(device);
  const feedback = h("div");
  // The rest of the page depends on the ranges too.
  const onSaved = () => dispatchEvent(new Event("hashchange"));
  const rows = allChannels(device.channels).map((known) => {
    const { channel } = known;
    const measurands = [...new Set(["", ...MEASURANDS, known.measurand ?? ""])].map((name) => [
      name,
      name ? humanize(name) : "Not known",
    ]);
    const measurand = Object.assign(
      select(measurands, known.measurand ?? "", {
        "aria-label": `Channel ${channel} measurand`,
      }),
      { defaultValue: String(known.measurand ?? "") },
    );
    const input = (key) =>
      key === "measurand"
        ? measurand
        : h("input", {
            value: known[key] ?? "",
            "aria-label": `Channel ${channel} ${key}`,
            ...(ENDS.includes(key) && { type: "number", step: "any" }),
          });
    return { channel, known, inputs: KEYS.map(input) };
  });

  function readRow({ channel, inputs }) {
    if (inputs.some((input) => input.validity.badInput))
      throw userError(`Channel ${channel}: Min and Max must be numbers`);
    function value(input) {
      if (input.value === "") return null;
      return input.type === "number" ? input.valueAsNumber : input.value;
    }
    const edited = KEYS.filter((_, index) => inputs[index].value !== inputs[index].defaultValue);
    // The service takes the two ends of a range only together.
    const keys = edited.flatMap((key) => (ENDS.includes(key) ? ENDS : key));
    return { channel, ...Object.fromEntries(keys.map((key) => [key, value(inputs[KEYS.indexOf(key)])])) };
  }

  async function save() {
    const edited = rows.filter((row) => row.inputs.some((input) => input.value !== input.defaultValue));
    const saved = edited.length > 0 && (await changeDevice(device.id, { channels: edited.map(readRow) }));
    forgetEdits(form);
    if (!saved) return fill(feedback, notice("info", "Nothing was changed."));
    if (!saved.warnings.some(suggestsRedecode)) return onSaved();
    for (const input of edited.flatMap((row) => row.inputs)) input.defaultValue = input.value;
    const redecode = () => api(devicePath(device.id, "/redecode"), { json: {} }).then(onSaved);
    const failure = h("div");
    fill(
      feedback,
      h(
        "div.stack",
        notice(
          "info",
          "Saved. Earlier readings keep the old range. If that range was wrong, decode them again.",
        ),
        failure,
        h(
          "div.row",
          actionButton("Decode earlier readings again", redecode, failure, { primary: true }),
          h("button", { onclick: onSaved }, "Keep earlier readings"),
        ),
      ),
    );
  }

  const cellsOf = (row) => [`Channel\u00a0${row.channel}`, ...row.inputs, source(row.known)];
  const form = h("div.ranges", table(COLUMNS, rows.map(cellsOf)));
  return card(
    "Ranges",
    h(
      "p.muted",
      "The sensor reports its ranges only when it joins. A range set here also fills in readings that have no value.",
    ),
    guarded(form),
    feedback,
    h("div.row", actionButton("Save ranges", save, feedback)),
  );
}
