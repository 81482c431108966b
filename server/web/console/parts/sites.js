// The form for one site's time zone, shifts and lamps.

import { field, h, select } from "../dom.js";
import families from "../families.js";
import { humanize } from "../format.js";
import { editableRows } from "./rows.js";

export const MACHINE_STATES = { running: "Running", stopped: "Stopped", waiting: "Waiting", off: "Off" };
const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const LIGHTS = [
  ["", "on or flashing"],
  ["on", "on"],
  ["flashing", "flashing"],
];

function shiftForm(shift) {
  const name = h("input", { value: shift.name, size: 12 });
  const [start, end] = [shift.start, shift.end].map((value) =>
    h("input", { type: "time", step: 300, value: value?.replace("24:00", "00:00") }),
  );
  const days = DAYS.map((day) => h("input", { type: "checkbox", checked: shift.days.includes(day) }));
  return {
    controls: [
      field("Shift", name),
      field("Starts", start),
      field("Ends", end),
      h(
        "div.row",
        days.map((box, index) => h("label.check", box, humanize(DAYS[index]))),
      ),
    ],
    read: () => ({
      name: name.value,
      start: start.value,
      end: end.value,
      days: DAYS.filter((_, index) => days[index].checked),
    }),
  };
}

function ruleForm(rule) {
  const lamp = select(
    Object.values(families)
      .flatMap((family) => family.lamps)
      .map((name) => [name, humanize(name)]),
    rule.lamp,
  );
  const [state, means] = [
    select(LIGHTS, rule.state ?? ""),
    select(Object.entries(MACHINE_STATES), rule.means),
  ];
  return {
    controls: [field("Lamp", lamp), field("When it is", state), field("Means", means)],
    read: () => ({ lamp: lamp.value, state: state.value || null, means: means.value }),
  };
}

export function siteForm(site) {
  const tag = h("input", { value: site.tag, placeholder: "All other machines" });
  const zone = select(
    [...new Set([site.time_zone, "UTC", ...Intl.supportedValuesOf("timeZone")])].map((name) => [name, name]),
    site.time_zone,
  );
  const shifts = editableRows(site.shifts, shiftForm, "shift", () => ({ days: DAYS }));
  const rules = editableRows(site.lamps, ruleForm, "lamp", () => ({}));
  const otherwise = select(Object.entries(MACHINE_STATES), site.otherwise);
  return {
    controls: h(
      "fieldset.whole",
      h("legend", "Site"),
      h("div.row.bottom", field("Machines with tag", tag), field("Time zone", zone)),
      h("h2", "Shifts"),
      shifts.element,
      h("h2", "Lamps: the first matching rule applies"),
      rules.element,
      h("div.row", field("If no rule matches", otherwise)),
    ),
    read: () => ({
      tag: tag.value.trim() || null,
      time_zone: zone.value,
      shifts: shifts.read(),
      lamps: rules.read(),
      otherwise: otherwise.value,
      reasons: site.reasons ?? [],
    }),
  };
}
