// A GD-20-W in the console.

import {api, devicePath} from "../../api.js";
import {field, h, muted} from "../../dom.js";
import {channelName, level} from "../../format.js";
import plain from "../plain/family.js";
import {configuration} from "./configuration.js";
import {controlsFor} from "./controls.js";
import {ranges} from "./ranges.js";

const allChannels = (known) => [0, 1, 2, 3, 4, 5].map((channel) => known.find((one) => one.channel === channel) ?? {channel});

const isReset = (one) => one.command === "factory_reset" || one.hex?.replace(/0x|\W/gi, "") === "0001";

/** A command replaces a channel's alarms as a whole, so its form starts from those that the sensor will run. */
async function commandOptions(device) {
  const {upcoming} = await api(devicePath(device.id, "/configuration"));
  function startFrom(command, form) {
    if (command === "set_main_config") return {key: command, values: upcoming.main};
    if (command !== "set_process_alarms") return null;
    const {channel, alarms} = upcoming.channels.find((one) => one.channel === form.value("channel"));
    const unknown = "The sensor's alarms on this channel are not known. Sending replaces them all; to see them first, read them back on its page.";
    return {key: channel, values: alarms, keep: ["channel"], caution: !alarms && unknown};
  }
  return {control: controlsFor(allChannels(device.channels)), startFrom};
}

function looseBuilder() {
  const number = (value) => h("input", {type: "number", step: "any", value});
  const [transaction, min, max, unit] = [number(1), number(), number(), h("input", {size: 8})];
  const channels = allChannels([]);

  function takeRange(list) {
    const isGiven = min.value !== "" && max.value !== "";
    const range = {min: isGiven ? min.valueAsNumber : null, max: isGiven ? max.valueAsNumber : null, unit: unit.value || null};
    channels.forEach((channel) => Object.assign(channel, range));
    list.element.querySelectorAll(".property").forEach((row) => row.dispatchEvent(new Event("input", {bubbles: true})));
  }

  return {
    options: {control: controlsFor(channels), takesSeveral: true},
    settings: (list) => [
      h("div.row.narrow", {onchange: () => takeRange(list)}, field("Transaction ID", transaction), field("Range from", min), field("to", max), field("Unit", unit)),
      muted("The transaction ID must differ from the sensor's config ID. With the channel's range, levels can be given in its unit."),
    ],
    request: (commands) => ({
      data: {transaction_id: commands[0].command === "factory_reset" ? 0 : transaction.valueAsNumber, commands},
      context: {channels},
    }),
  };
}

export default {
  ...plain,
  values: ({state}) => state.readings.map((one) => [channelName(one), level(one)]),
  hasReported: ({state}) => state.alarm_ongoing != null,
  watchable: ({channels, state}) => [
    ...allChannels(channels.length ? channels : state.readings).map((one) => [`channel_${one.channel}`, `${channelName(one)} · ch ${one.channel}`, one.unit]),
    ["battery", "Battery", "%"],
  ],
  facts: ({state}) => [state.identity && ["Serial number", state.identity.serial_number], ["Restarts", String(state.restarts)]],
  panels: (device, signal, reload) => h("div.columns", ranges(device, reload), configuration(device.id, signal)),
  gist: (data) => data.readings?.map(level).join(" · "),
  hasTrend: true,
  usualCommand: "set_process_alarms",
  commandOptions,
  hazard: (commands) => commands.some(isReset) && "This erases the sensor's settings",
  looseBuilder,
  frames: {
    "GD-20-W data": ["gd20w", "uplink", "01 04 00 1254", '{"channels": [{"channel": 0, "min": 0, "max": 12, "unit": "bar"}]}'],
    "A frame cut short": ["gd20w", "uplink", "01 04 00 1254 01 21", ""],
  },
  sheetRow: "70-B3-D5-E7-5E-00-A0-01,Bay 1 breaker,gd20w,0,0,12,bar,pressure_absolute",
};
