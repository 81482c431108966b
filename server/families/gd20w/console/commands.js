// What the forms of a sensor's commands need.

import { api, devicePath } from "../../api.js";
import { controlsFor } from "./controls.js";

export const allChannels = (known) =>
  [0, 1, 2, 3, 4, 5].map((channel) => known.find((one) => one.channel === channel) ?? { channel });

/** A command replaces a channel's alarms as a whole, so its form starts from those that the sensor will run. */
export async function commandOptions(device) {
  const { upcoming } = await api(devicePath(device.id, "/configuration"));
  function startFrom(command, form) {
    if (command === "set_main_config") return { key: command, values: upcoming.main };
    if (command !== "set_process_alarms") return null;
    const { channel, alarms } = upcoming.channels.find((one) => one.channel === form.value("channel"));
    const unknown =
      "The sensor's alarms on this channel are not known. Sending replaces them all; to see them first, read them back on its page.";
    return { key: channel, values: alarms, keep: ["channel"], caution: !alarms && unknown };
  }
  return { control: controlsFor(allChannels(device.channels)), startFrom };
}
