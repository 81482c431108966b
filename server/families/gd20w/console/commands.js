// The options for the forms of a sensor's commands.

import { api, devicePath } from "../../api.js";
import { controlsFor } from "./controls.js";

/** Return all six channels, with a placeholder for each one that is not known. */
export const allChannels = (known) =>
  [0, 1, 2, 3, 4, 5].map(
    (channel) => known.find((candidate) => candidate.channel === channel) ?? { channel },
  );

/** Turn an alarm level that the sensor reports into the form that a configuration change takes. */
export const asDesired = ({ value, raw, delay_s: delay }) => ({
  ...(value == null ? { raw } : { value }),
  ...(delay != null && { delay_s: delay }),
});

/** Return the settings that the sensor will have once its open downlinks are applied. */
export const loadUpcoming = ({ id }) => api(devicePath(id, "/configuration")).then((reply) => reply.upcoming);

/**
 * Return the options for `commandList`. A command replaces all the alarms of a channel, so the form starts
 * from the `upcoming` ones.
 */
export function commandOptions(device, upcoming) {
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
  return { control: controlsFor(allChannels(device.channels), device), startFrom };
}
