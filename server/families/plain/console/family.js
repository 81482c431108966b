// How the console shows a device with named values. Every other family overrides parts of this object.

import { parseJson } from "../../api.js";
import { field, h } from "../../dom.js";
import { byName, humanize, quantity, valueLabel } from "../../format.js";
import { writableValues, writingCard } from "./writing.js";

export default {
  /** Return a drawing to show in place of the device's values in the fleet table. */
  picture: () => null,
  /** Return what the device's page shows first. Its `data-shows` names a value that need not be repeated. */
  headline: () => null,
  /** Load any data that `headline` needs besides the device. */
  loadHeadline: async () => null,
  /**
   * Return a form that configures several devices: a `title`, `controls` and `read()`. `read()` returns a
   * function that gives each device's `change` of configuration.
   */
  bulkForm: () => null,
  /** Return the latest values as [label, text] pairs. Missing values come last. */
  values: (device) =>
    Object.entries(device.state?.values ?? {})
      .sort(([nameA, a], [nameB, b]) => (a.value == null) - (b.value == null) || byName(nameA, nameB))
      .map(([name, reading]) => [
        valueLabel(name),
        quantity(reading.value, reading.unit, device.steps?.[name]),
      ]),
  /** Return a few words if the device itself signals trouble, also without a condition. It is then not green. */
  troubleSignal: () => null,
  /** Return whether the device has sent enough for the console to show "No alarm". */
  hasReported: (device) =>
    Boolean(device.link) || Object.values(device.state?.values ?? {}).some(({ value }) => value !== null),
  /** Return the values to offer for limits and comparisons; see `valueChoices`. `isMinor` puts one last. */
  namedValues: ({ state }) =>
    Object.entries(state.values).map(([name, { value, unit }]) => ({
      name,
      label: valueLabel(name),
      unit,
      isNumber: value === null || typeof value === "number",
      states: typeof value === "boolean" ? ["on", "off"] : null,
    })),
  /** Return extra [label, value] pairs for the Device card. */
  facts: () => [],
  /** Return `draw(device, signal)` for the Configuration tab, or nothing if the user gets no such tab. */
  configuration: () => null,
  /** Return whether a wired device with these schemas of commands has a Control tab. */
  hasControls: (commands) => writableValues(commands).length > 0,
  /** Draw the Control tab, from the device, those schemas and a signal. */
  controls: writingCard,
  /** Describe the data of a device's event in one line, or return a falsy value to use the default. */
  eventSummary: (data) =>
    data.type === "alarm" &&
    "active" in data &&
    `${humanize(data.alarm)} ${data.active ? "began" : "ended"}: ${data.detail}`,
  /** Whether the device has a gas compartment and a leak trend. */
  hasTrend: false,
  /** Return the display name of a value. */
  label: valueLabel,
  /** Return the `data-look` that colours a state on a timeline, or null for the default colours. */
  stateStyle: () => null,
  /** Return the discrete values whose timelines are shown by default. */
  defaultTimelines: (names, device) =>
    names.filter((name) => typeof device.state.values[name]?.value !== "number").slice(0, 6),
  /** Return whether a value's chart is shown by default. */
  isDefaultChart: () => true,
  /** The names of the lamps that can show whether a machine is running. */
  lamps: [],
  /** The command that a new form starts with. */
  defaultCommand: "write",
  /** Return the options of `commandList` for a stored device. */
  commandOptions: async () => ({}),
  /** Return a warning if the operator must confirm these commands. */
  hazard: () => null,
  /**
   * Return what the Downlink page needs when no device is chosen: the `options` of `commandList`, extra
   * `settings` to show, and `request`, which turns commands into a codec's `data` and `context`.
   */
  standaloneBuilder() {
    const context = h("input", { placeholder: '{"checksum": true}' });
    return {
      options: {},
      settings: () => field("Context as JSON (optional)", context),
      request: (commands) => ({ data: commands[0], context: parseJson(context.value) }),
    };
  },
  /** The inspector's examples by title, as [codec, direction, frame, context]. */
  exampleFrames: { "Modbus request": ["modbus-rtu", "downlink", "01 04 00 00 00 02 71 CB", ""] },
  /** An example row for the Import page. */
  exampleImportRow: null,
};
