// How the console shows a device with named values. Every other family starts from this.

import { readJson } from "../../api.js";
import { field, h } from "../../dom.js";
import { byName, quantity, words } from "../../format.js";

export default {
  /** A drawing that stands for the device's values in a list. */
  picture: () => null,
  /** What its page shows first, and what that needs besides the device. `data-shows` names a value that it holds. */
  lead: () => null,
  loadLead: async () => null,
  /** For several devices: a `title`, `controls`, and `read()`, which gives each one's `change` of configuration. */
  bulkForm: () => null,
  /** Its latest values, each as a label and a text. */
  values: (device) =>
    Object.entries(device.state?.values ?? {})
      .sort(([a, one], [b, other]) => (one.value == null) - (other.value == null) || byName(a, b))
      .map(([name, one]) => [words(name), quantity(one.value, one.unit)]),
  /** Whether it has sent what shows that all is well. */
  hasReported: (device) => Boolean(device.link) || Object.keys(device.state?.values ?? {}).length > 0,
  /** What a limit can watch: each value's name, label and unit. */
  watchable: (device) =>
    Object.entries(device.state?.values ?? {}).map(([name, one]) => [name, words(name), one.unit]),
  /** More pairs for its page's list of facts, and more cards. */
  facts: () => [],
  panels: () => null,
  /** An event's result in one line. */
  gist: (data) =>
    data.type === "alarm" &&
    "active" in data &&
    `${words(data.alarm)} ${data.active ? "began" : "ended"}: ${data.detail}`,
  hasTrend: false,
  /** A value's name for people, and the look of one of its states on a timeline. */
  label: words,
  look: () => null,
  /** Of the values with few states, those whose timelines show at first. */
  leadingStates: (names, device) =>
    names.filter((name) => typeof device.state.values[name]?.value !== "number").slice(0, 6),
  /** Whether a value's chart shows at first. */
  leadsCharts: () => true,
  /** What can tell whether a machine runs. */
  lamps: [],
  usualCommand: "write",
  /** What `commandList` needs for a stored device. */
  commandOptions: async () => ({}),
  /** What the operator must confirm before these commands are even built. */
  hazard: () => null,
  /** Building without a device: the settings to show, and from commands to a codec's `data` and `context`. */
  looseBuilder() {
    const context = h("input", { placeholder: '{"checksum": true}' });
    return {
      options: {},
      settings: () => field("Context as JSON (optional)", context),
      request: (commands) => ({ data: commands[0], context: readJson(context.value) }),
    };
  },
  /** For the inspector, by title: codec, direction, frame and context. */
  frames: { "Modbus request": ["modbus-rtu", "downlink", "01 04 00 00 00 02 71 CB", ""] },
  /** A row of the device spreadsheet. */
  sheetRow: null,
};
