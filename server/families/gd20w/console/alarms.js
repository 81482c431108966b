// The form that sets one alarm on many sensors. Each sensor keeps its other alarms.

import { api, devicePath, userError } from "../../api.js";
import { field, h, readNumber, select } from "../../dom.js";
import { channelName, humanize, pluralize } from "../../format.js";
import { asDesired } from "./commands.js";

const ALARMS = ["low_threshold", "high_threshold", "falling_slope", "rising_slope"];
const kindOf = (channel) => `${channelName(channel)} (${channel.unit})`;
const isUsable = (channel) => channel.min != null && typeof channel.unit === "string";

export function bulkForm(sensors) {
  const kinds = [...new Set(sensors.flatMap((sensor) => sensor.channels.filter(isUsable).map(kindOf)))];
  const [kind, alarm] = [
    select(kinds.map((label) => [label, label])),
    select(ALARMS.map((name) => [name, `${humanize(name)}${name.endsWith("slope") ? ", per minute" : ""}`])),
  ];
  const level = h("input", { type: "number", step: "any" });
  function read() {
    const [value, wanted, name] = [readNumber(level, "The level"), kind.value, alarm.value];
    if (value === null) throw userError("Enter the level.");
    return async (sensor) => {
      // Sensors may have the same measurand on different channels.
      const { channel } =
        sensor.channels.find((candidate) => isUsable(candidate) && kindOf(candidate) === wanted) ?? {};
      if (channel == null) throw userError(`it has no ${wanted} channel with a known range`);
      const { desired, upcoming } = await api(devicePath(sensor.id, "/configuration"));
      const upcomingAlarms = upcoming.channels[channel].alarms;
      const others =
        desired.channels[channel].alarms ??
        Object.fromEntries(
          Object.entries(upcomingAlarms ?? {}).map(([key, reported]) => [key, asDesired(reported)]),
        );
      const caution =
        !upcomingAlarms && "Its other alarms on this channel are not known, and would be switched off.";
      return { change: { channels: [{ channel, alarms: { ...others, [name]: { value } } }] }, caution };
    };
  }
  const title = `Set an alarm on ${pluralize(sensors.length, "sensor")}`;
  return (
    kinds.length > 0 && {
      title,
      controls: [field("Channel", kind), field("Alarm", alarm), field("Level", level)],
      read,
    }
  );
}
