// One alarm on many sensors, each of which keeps its others.

import { api, devicePath, refusal } from "../../api.js";
import { field, h, numberIn, select } from "../../dom.js";
import { channelName, counted, words } from "../../format.js";

const ALARMS = ["low_threshold", "high_threshold", "falling_slope", "rising_slope"];
const kindOf = (channel) => `${channelName(channel)} (${channel.unit})`;
const isUsable = (channel) => channel.min != null && typeof channel.unit === "string";

/** A level as the sensor holds it, in a form that can be asked for again. */
const again = ({ value, raw, delay_s: delay }) => ({
  ...(value == null ? { raw } : { value }),
  ...(delay != null && { delay_s: delay }),
});

export function bulkForm(sensors) {
  const kinds = [...new Set(sensors.flatMap((one) => one.channels.filter(isUsable).map(kindOf)))];
  const [kind, alarm] = [
    select(kinds.map((one) => [one, one])),
    select(ALARMS.map((name) => [name, `${words(name)}${name.endsWith("slope") ? ", a minute" : ""}`])),
  ];
  const level = h("input", { type: "number", step: "any" });
  function read() {
    const [value, wanted, name] = [numberIn(level, "The level"), kind.value, alarm.value];
    if (value === null) throw refusal("Give the level.");
    return async (sensor) => {
      // Sensors may have the same measurand on different channels.
      const { channel } = sensor.channels.find((one) => isUsable(one) && kindOf(one) === wanted) ?? {};
      if (channel == null) throw refusal(`it has no channel of ${wanted} whose range is known`);
      const { desired, upcoming } = await api(devicePath(sensor.id, "/configuration"));
      const running = upcoming.channels[channel].alarms;
      const others =
        desired.channels[channel].alarms ??
        Object.fromEntries(Object.entries(running ?? {}).map(([key, one]) => [key, again(one)]));
      const caution =
        !running && "Its other alarms on this channel are not known, and would be switched off.";
      return { change: { channels: [{ channel, alarms: { ...others, [name]: { value } } }] }, caution };
    };
  }
  const title = `Set an alarm on ${counted(sensors.length, "sensor")}`;
  return (
    kinds.length > 0 && {
      title,
      controls: [field("Channel", kind), field("Alarm", alarm), field("Level", level)],
      read,
    }
  );
}
