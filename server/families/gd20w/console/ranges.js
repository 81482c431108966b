// Where each channel's range came from, and a form to set it.

import { api, devicePath, refusal, session } from "../../api.js";
import { action, card, fill, h, muted, notice, select, table } from "../../dom.js";
import { moment, words } from "../../format.js";
import { allChannels } from "./commands.js";

const MEASURANDS = [
  "density",
  "density_absolute_20c",
  "density_gauge_20c",
  "pressure_absolute",
  "pressure_gauge",
  "temperature",
];
const KEYS = ["measurand", "min", "max", "unit"];

export function ranges(device, onSaved) {
  const report = h("div");
  const rows = allChannels(device.channels).map((known) => {
    const { channel } = known;
    const measurands = [...new Set(["", ...MEASURANDS, known.measurand ?? ""])].map((name) => [
      name,
      name ? words(name) : "Not known",
    ]);
    const measurand = Object.assign(
      select(measurands, known.measurand ?? "", {
        "aria-label": `Channel ${channel} measurand`,
        disabled: !session.may("operate"),
      }),
      { defaultValue: String(known.measurand ?? "") },
    );
    const input = (key) =>
      key === "measurand"
        ? measurand
        : h("input", {
            value: known[key] ?? "",
            "aria-label": `Channel ${channel} ${key}`,
            disabled: !session.may("operate"),
            ...((key === "min" || key === "max") && { type: "number", step: "any" }),
          });
    return { channel, known, inputs: KEYS.map(input) };
  });

  function stated({ channel, inputs }) {
    if (inputs.some((input) => input.validity.badInput))
      throw refusal(`Channel ${channel}: a limit is not a number`);
    const value = (input) =>
      input.value === "" ? null : input.type === "number" ? input.valueAsNumber : input.value;
    return { channel, ...Object.fromEntries(KEYS.map((key, index) => [key, value(inputs[index])])) };
  }

  async function save() {
    const edited = rows.filter((row) => row.inputs.some((input) => input.value !== input.defaultValue));
    if (!edited.length) return fill(report, notice("info", "Nothing was changed."));
    const { warnings } = await api(devicePath(device.id), {
      method: "PUT",
      json: { channels: edited.map(stated) },
    });
    if (!warnings.some((text) => text.includes("/redecode"))) return onSaved();
    const redecode = () => api(devicePath(device.id, "/redecode"), { json: {} }).then(onSaved);
    const failure = h("div");
    fill(
      report,
      h(
        "div.stack",
        notice(
          "info",
          "Saved. Earlier readings keep the old range. If that range was wrong, decode them again.",
        ),
        failure,
        h(
          "div.row",
          action("Decode earlier readings again", redecode, failure, { primary: true }),
          h("button", { onclick: onSaved }, "Keep them"),
        ),
      ),
    );
  }

  const source = ({ range_source: who, range_time: time, withheld }) =>
    withheld
      ? [`${withheld.min} to ${withheld.max}`, h("small", "Give its unit")]
      : who
        ? [`The ${who}`, h("small", moment(time))]
        : muted("Not known");
  return card(
    "Ranges",
    h(
      "p.muted",
      "The sensor states its ranges only when it joins. A range set here also fills in readings that have no value.",
    ),
    h(
      "div.ranges",
      table(
        ["Channel", "Measurand", "Min", "Max", "Unit", "Range from"],
        rows.map((row) => [`Channel\u00a0${row.channel}`, ...row.inputs, source(row.known)]),
      ),
    ),
    report,
    session.may("operate") && h("div.row", action("Save ranges", save, report, { primary: true })),
  );
}
