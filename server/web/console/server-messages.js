// Every place where the console depends on the wording of the service's messages.
// The API has no field for these facts. If you reword one of these messages, change its pattern here.

/** Return whether the service refused a hazardous command because the request did not confirm it. */
export const needsConfirmation = (error) => error.message.includes('"confirm": true');

/** Return what an unconfirmed command to a wired device would do, such as "restarts the receiver". */
export const hazardIn = (error) => error.message.match(/this (.*); it needs "confirm"/)?.[1];

/** Return whether a warning suggests decoding the device's earlier frames again. */
export const suggestsRedecode = (warning) => warning.includes("/redecode");

/** Return what a command's warnings say that its value is rounded to, such as "21.5 °C". */
export const roundedValueIn = (warnings) =>
  warnings.map((text) => text.match(/rounded to (.+)/)?.[1]).find(Boolean);

/** Replace the place of an error in a request, such as "alarms.low_threshold: ", by its last key in words. */
export const withoutKeyPaths = (message) =>
  message.replace(/\b[a-z_]+\.([a-z_]+): /, (_, key) => `${key.replaceAll("_", " ")}: `);

/** Split an error such as "commands[1].channel: ..." into the index and the rest, or return null. */
export function splitCommandError(message) {
  const match = message.match(/^commands\[(\d+)\](?:\.|: )(.*)/s);
  return match && { index: Number(match[1]), text: match[2] };
}

/** Return the name of the field that an error such as "low_threshold.value: ..." starts with. */
export const fieldOfError = (message) => message.split(/[.:[]/)[0];

/** Return the ID that an error refuses as a device ID. Such an error does not name its place in a link. */
export const refusedDeviceId = (message) =>
  message.match(
    /^(?:the device ID )?(['"])(.*)\1 (?:is not a device ID|has \d+ hex|is used \d+ times)/s,
  )?.[2];

/** Matches the words of an error that may be keys of a table. */
export const KEY_IN_ERROR = /\b[a-z]+(_[a-z]+)+\b|(?<=because )\w+(?= has changed)/g;

/** Return the errors in a message about a table, such as "sender: is required; recipients: is required". */
export function separateErrors(message) {
  const text = message
    .replace(/map: is required, unless map_content.*/, "map_content: is required")
    .replace(/^urls: is required, or .*/, "urls: is required")
    .replace(/, as \{\w+ = "PASSWORD"\}/, "")
    .replace(
      String.raw`must match pattern '^\w[\w. -]*$'`,
      "must start with a letter or a digit, and have only letters, digits, spaces, dots, dashes and underscores",
    )
    .replace("needs at least one [[links.devices]] table", "a link needs at least one device");
  return /^\w+: /.test(text) ? text.split(/; (?=\w+: )/) : [text];
}

/** Replace advice that names an API route or a command's flag by advice that names a place in the console. */
export const withoutApiRoutes = (message) =>
  message
    .replace(/set `channels` with PUT \/v1\/\S+/g, "set it under Configuration")
    .replace(/, PUT \/v1\/\S+ with `channels`.*/, ", or set them under Configuration")
    .replace(/ with POST \/v1\/\S+\/gas-records/, " on the Gas tab")
    .replace(/connect without a webhook \(--no-webhook\).*/, "choose MQTT under “Uplinks come by”")
    .replace(/ Check that this is the service's store \(--config.*?If it is, delete/, " Delete")
    .replace(" (--gateway)", ", under More settings")
    .replace(/ with (PUT|POST) \/v1\/\S*[^\s,;]/g, " on the device's page");
