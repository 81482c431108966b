// A GD-20-W in the console.

import { field, h, muted } from "../../dom.js";
import { channelName, level, quantity, words } from "../../format.js";
import plain from "../plain/family.js";
import { bulkForm } from "./alarms.js";
import { allChannels, commandOptions } from "./commands.js";
import { configuration } from "./configuration.js";
import { controlsFor } from "./controls.js";
import { gasLead, trendOf } from "./gas.js";
import { ranges } from "./ranges.js";

const isReset = (one) => one.command === "factory_reset" || one.hex?.replace(/0x|\W/gi, "") === "0001";

function looseBuilder() {
  const number = (value) => h("input", { type: "number", step: "any", value });
  const [transaction, min, max, unit] = [number(1), number(), number(), h("input", { size: 8 })];
  const channels = allChannels([]);

  function takeRange(list) {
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
    options: { control: controlsFor(channels), takesSeveral: true },
    settings: (list) => [
      h(
        "div.row.narrow",
        { onchange: () => takeRange(list) },
        field("Transaction ID", transaction),
        field("Range from", min),
        field("to", max),
        field("Unit", unit),
      ),
      muted(
        "The transaction ID must differ from the sensor's config ID. With the channel's range, levels can be given in its unit.",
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

function gist(data) {
  if (data.readings) return data.readings.map(level).join(" · ");
  if (data.type === "process_alarm")
    return data.alarms
      .map(
        (one) =>
          `${words(one.alarm)} ${one.event === "triggered" ? "began" : "ended"} on channel ${one.channel}, at ${level(one)}`,
      )
      .join("; ");
  return (
    data.type === "keep_alive" &&
    `Battery ${quantity(data.battery_percent, "%")}${data.restarted ? ", restarted" : ""}`
  );
}

export default {
  ...plain,
  values: ({ state }) => state.readings.map((one) => [channelName(one), level(one)]),
  lead: gasLead,
  loadLead: trendOf,
  bulkForm,
  hasReported: ({ state }) => state.alarm_ongoing != null,
  watchable: ({ channels, state }) => [
    ...allChannels(channels.length ? channels : state.readings).map((one) => [
      `channel_${one.channel}`,
      `${channelName(one)} · ch ${one.channel}`,
      one.unit,
    ]),
    ["battery", "Battery", "%"],
  ],
  facts: ({ state }) => [
    state.identity && ["Serial number", state.identity.serial_number],
    ["Restarts", String(state.restarts)],
  ],
  panels: (device, signal, reload) => h("div.columns", ranges(device, reload), configuration(device, signal)),
  gist,
  hasTrend: true,
  usualCommand: "set_process_alarms",
  commandOptions,
  hazard: (commands) => commands.some(isReset) && "This erases the sensor's settings",
  looseBuilder,
  frames: {
    "GD-20-W data": [
      "gd20w",
      "uplink",
      "01 04 00 1254",
      '{"channels": [{"channel": 0, "min": 0, "max": 12, "unit": "bar"}]}',
    ],
    "A frame cut short": ["gd20w", "uplink", "01 04 00 1254 01 21", ""],
  },
  sheetRow: "70-B3-D5-E7-5E-00-A0-01,Bay 1 breaker,gd20w,0,0,12,bar,pressure_absolute",
};
