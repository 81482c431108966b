// The options for the forms of a sensor's commands.

import { api, devicePath } from "../../api.js";
import { controlsFor } from "./controls.js";

/** Return all six channels, with a placeholder for each one that is not known. */
export const allChannels = (known) =>
  [0, 1, 2, 3, 4, 5].map(
    (channel) => known.find((candidate) => candidate.channel === channel) ?? { channel },
  );

/**
 * Return the options for `commandList`. A command replaces all the alarms of a channel, so the form starts
 * from the alarms that the sensor will have once its open downlinks are applied.
 */
export async function commandOptions(device) {
  const { upcoming } = await api(devicePath(device.id, "/configuration"));
  function startFrom(command, form) {
    if (command === "set_main_config") return { key: command, values: upcoming.main };
    if (command !== "set_process_alarms") return null;
    const { channel, alarms } = upcoming.channels.find(
      (candidate) => candidate.channel === form.value("channel"),
    );
    const unknown =
      "The sensor's alarms on this channel are not known. Sending replaces them all. To see them first, read them back on the device's page.";
    return { key: channel, values: alarms, keep: ["channel"], caution: !alarms && unknown };
  }
  return { control: controlsFor(allChannels(device.channels)), startFrom };
}
