// How the console shows a GD-20-W. The plain family documents each key.

import { field, h, muted } from "../../dom.js";
import { channelName, channelStep, humanize, level, quantity } from "../../format.js";
import plain from "../plain/family.js";
import { bulkForm } from "./alarms.js";
import { allChannels, commandOptions, loadUpcoming } from "./commands.js";
import { configuration } from "./configuration.js";
import { controlsFor } from "./controls.js";
import { gasHeadline, loadTrend } from "./gas.js";
import { ranges } from "./ranges.js";

const isReset = (command) =>
  command.command === "factory_reset" || command.hex?.replace(/0x|\W/gi, "") === "0001";

function standaloneBuilder() {
  const number = (value) => h("input", { type: "number", step: "any", value });
  const [transaction, min, max, unit] = [number(1), number(), number(), h("input", { size: 8 })];
  const channels = allChannels([]);

  /** Apply the entered range to every channel, and make the forms update their units. */
  function applyRange(list) {
    const isGiven = min.value !== "" && max.value !== "";
    const range = {
      min: isGiven ? min.valueAsNumber : null,
      max: isGiven ? max.valueAsNumber : null,
      unit: unit.value || null,
    };
    channels.forEach((channel) => Object.assign(channel, range));
    list.element
      .querySelectorAll(".property")
      .forEach((row) => row.dispatchEvent(new Event("input", { bubbles: true })));
  }

  return {
    options: { control: controlsFor(channels), allowsSeveral: true },
    settings: (list) => [
      h(
        "div.row.narrow",
        { onchange: () => applyRange(list) },
        field("Transaction ID", transaction),
        field("Range from", min),
        field("to", max),
        field("Unit", unit),
      ),
      muted(
        "The transaction ID must differ from the sensor's config ID. If you enter the channel's range, you can give levels in its unit.",
      ),
    ],
    request: (commands) => ({
      data: {
        transaction_id: commands[0].command === "factory_reset" ? 0 : transaction.valueAsNumber,
        commands,
      },
      context: { channels },
    }),
  };
}

const readingText = (reading, device) => level(reading, channelStep(device, reading));

function describeAlarm(alarm, device) {
  const change = alarm.event === "triggered" ? "began" : "ended";
  return `${humanize(alarm.alarm)} ${change} on channel ${alarm.channel}, at ${readingText(alarm, device)}`;
}

function eventSummary(data, device) {
  if (data.readings) return data.readings.map((reading) => readingText(reading, device)).join(" · ");
  if (data.type === "process_alarm")
    return data.alarms.map((alarm) => describeAlarm(alarm, device)).join("; ");
  return (
    data.type === "keep_alive" &&
    `Battery ${quantity(data.battery_percent, "%")}${data.restarted ? ", restarted" : ""}`
  );
}

export default {
  ...plain,
  values: (device) =>
    device.state.readings.map((reading) => [channelName(reading), readingText(reading, device)]),
  headline: gasHeadline,
  loadHeadline: loadTrend,
  bulkForm,
  hasReported: ({ state }) => state.alarm_ongoing != null,
  namedValues: ({ channels, state }) => [
    ...allChannels(channels.length ? channels : state.readings).map((channel) => ({
      name: `channel_${channel.channel}`,
      label: channel.measurand ? `${channelName(channel)} · ch ${channel.channel}` : channelName(channel),
      unit: channel.unit,
      isNumber: true,
    })),
    { name: "battery", label: "Battery", unit: "%", isNumber: true, isMinor: true },
  ],
  facts: ({ state }) => [
    state.identity && ["Serial number", state.identity.serial_number],
    ["Restarts", String(state.restarts)],
  ],
  configuration: () => (device, signal) => [configuration(device, signal), ranges(device)],
  eventSummary,
  hasTrend: true,
  defaultCommand: "set_process_alarms",
  commandOptions: async (device) => commandOptions(device, await loadUpcoming(device)),
  hazard: (commands) => commands.some(isReset) && "This erases the sensor's settings",
  standaloneBuilder,
  exampleFrames: {
    "GD-20-W data": [
      "gd20w",
      "uplink",
      "01 04 00 1254",
      '{"channels": [{"channel": 0, "min": 0, "max": 12, "unit": "bar"}]}',
    ],
    "Truncated frame": ["gd20w", "uplink", "01 04 00 1254 01 21", ""],
  },
  exampleImportRow: "70-B3-D5-E7-5E-00-A0-01,Bay 1 breaker,gd20w,0,0,12,bar,pressure_absolute",
};
