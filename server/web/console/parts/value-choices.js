// The values of some devices, as a list to choose from.

import { h } from "../dom.js";
import families from "../families.js";
import { byName, channelName, valueLabel } from "../format.js";

/** The label and the unit of each reading that comes from the network server. */
export const NETWORK_VALUES = new Map([
  ["lorawan.rssi", ["Signal strength", "dBm"]],
  ["lorawan.snr", ["Signal-to-noise ratio", "dB"]],
  ["lorawan.frame_loss", ["Frame loss", "%"]],
  ["lorawan.battery", ["Battery, from the network server", "%"]],
]);

export function seriesTitle(series) {
  if (series.channel != null) return `${channelName(series)} · ch ${series.channel}`;
  return NETWORK_VALUES.get(series.name)?.[0] ?? valueLabel(series.name);
}

function readingsOf(device) {
  const family = families[device.family];
  return (device.state ? family.namedValues(device) : []).map((value) => ({ ...value, group: "Readings" }));
}

const measurandsOf = ({ channels }) =>
  channels
    .filter(({ measurand }) => typeof measurand === "string")
    .map(({ measurand, unit }) => ({ name: measurand, label: valueLabel(measurand), unit, isNumber: true }))
    .map((value) => ({ ...value, group: "On whichever channel measures it" }));

const networkValuesOf = (device) =>
  (device.link ? [] : [...NETWORK_VALUES]).map(([name, [label, unit]]) => ({
    name,
    label,
    unit,
    isNumber: true,
    group: "Radio",
  }));

/**
 * Return each value once for each of its units, with its `name`, `label`, `unit`, `group`, `isNumber`, and
 * its `states` if they are known. For several devices the measurands come first, because the same channel
 * may measure different things on each.
 */
export function valueChoices(devices) {
  const sources = devices.length > 1 ? [measurandsOf, readingsOf] : [readingsOf, measurandsOf];
  const choices = new Map();
  for (const source of [...sources, networkValuesOf]) {
    const found = devices.flatMap(source);
    if (source === readingsOf)
      found.sort((a, b) => Boolean(a.isMinor) - Boolean(b.isMinor) || byName(a.name, b.name));
    for (const value of found) {
      const choice = { ...value, unit: typeof value.unit === "string" ? value.unit : undefined };
      const key = JSON.stringify([choice.name, choice.unit]);
      const known = choices.get(key);
      if (!known) choices.set(key, choice);
      else if (known.label !== choice.label) known.label = valueLabel(choice.name);
    }
  }
  return [...choices.values()];
}

/** Build the options of a `select`, in their groups. The value of each option is its index in `choices`. */
export function valueOptions(choices) {
  const option = ({ label, unit }, value) => h("option", { value }, label, unit && ` (${unit})`);
  return [...new Set(choices.map((choice) => choice.group))].map((group) =>
    h(
      "optgroup",
      { label: group },
      choices.map((choice, index) => choice.group === group && option(choice, index)),
    ),
  );
}
