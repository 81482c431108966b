// The Configuration card: the desired settings next to those that the sensor reports.

import { api, devicePath, session } from "../../api.js";
import { actionButton, card, fill, h, muted, notice, table } from "../../dom.js";
import { ago, byName, channelStep, humanize, rounded, summarize } from "../../format.js";
import { live } from "../../live.js";
import { changedEntries, isSame } from "../../parts/changes.js";
import { commandList } from "../../parts/command-list.js";
import { guarded } from "../../unsaved.js";
import { allChannels, asDesired, commandOptions, loadUpcoming } from "./commands.js";

function rows({ desired, reported, sources }, device) {
  function row(title, pick, channel) {
    // Each part has a line, and both columns have them in the same order.
    const line = ([key, part]) => h("div", `${humanize(key)}: ${summarize(part, { key, device, channel })}`);
    function show(setting) {
      if (typeof setting !== "object") return summarize(setting);
      const parts = Object.entries(setting).filter(([, part]) => part != null);
      return parts.length ? parts.sort(([a], [b]) => byName(a, b)).map(line) : "None";
    }
    const [wanted, known, source] = [desired, reported, sources].map(pick);
    const origin = source && h("small", humanize(source.source), " · ", ago(source.time));
    return [
      title,
      wanted == null ? muted("–") : show(wanted),
      known == null ? muted("Not known") : [show(known), origin],
    ];
  }
  const onEitherSide = (test) => [desired, reported].some(test);
  const channels = allChannels(device.channels);
  const known = channels.filter(({ channel }) => onEitherSide((side) => side.channels[channel].alarms));
  const unknown = channels.filter((channel) => !known.includes(channel)).map(({ channel }) => channel);
  const titleOf = ({ channel, measurand }) => [
    `Alarms of channel ${channel}`,
    measurand && h("small", humanize(measurand)),
  ];
  return [
    row("Periods", (side) => side.main),
    ...channels
      .filter(({ channel }) => onEitherSide((side) => side.channels[channel].enabled === false))
      .map(({ channel }) => row(`Channel ${channel}`, (side) => side.channels[channel].enabled)),
    ...known.map((entry) =>
      row(titleOf(entry), (side) => side.channels[entry.channel].alarms, entry.channel),
    ),
    ...(unknown.length ? [row(`Alarms of channel ${unknown.join(", ")}`, () => null)] : []),
  ];
}

/** Turn a command into a change of the desired configuration, so that the editor can reuse its form. */
function asChange({ command, channel, ...rest }) {
  if (command === "set_main_config") return { main: rest };
  return { channels: command === "set_channels" ? rest.channels : [{ channel, alarms: rest }] };
}

/**
 * A command replaces all periods, or all alarms of a channel. Return it with those that someone else has
 * changed since the form started from `before`, unless the user has changed them too.
 */
function withChangesOfOthers(command, device, before, now) {
  const { channel } = command;
  if (command.command === "set_channels") return command;
  const [old, fresh] = [before, now].map(
    (side) => (channel == null ? side.main : side.channels[channel].alarms) ?? {},
  );
  function isUntouched(entered, shown) {
    if (channel == null || !entered || !shown) return isSame(entered, shown);
    const step = channelStep(device, { ...shown, channel });
    const isSameLevel =
      "value" in entered
        ? rounded(entered.value, step) === rounded(shown.value, step)
        : entered.percent === shown.percent;
    return isSameLevel && isSame(entered.delay_s, shown.delay_s);
  }
  const taken = Object.entries(changedEntries(old, fresh))
    .filter(([key]) => isUntouched(command[key], old[key]))
    .map(([key, setting]) => [
      key,
      channel == null ? (setting ?? command[key]) : (setting ?? undefined) && asDesired(setting),
    ]);
  return { ...command, ...Object.fromEntries(taken) };
}

async function editor(device, onSaved) {
  const upcoming = await loadUpcoming(device);
  const { commands } = await api(devicePath(device.id, "/commands"));
  const settings = Object.fromEntries(
    ["set_process_alarms", "set_main_config", "set_channels"].map((name) => [name, commands[name]]),
  );
  const [list, feedback] = [commandList(settings, commandOptions(device, upcoming)), h("div")];
  const put = (json) => api(devicePath(device.id, "/configuration"), { method: "PUT", json });
  async function save() {
    const change = asChange(
      withChangesOfOthers(list.read()[0], device, upcoming, await loadUpcoming(device)),
    );
    const switchedOff = (await put({ ...change, dry_run: true })).downlinks.flatMap(
      (downlink) => downlink.switches_off,
    );
    if (!switchedOff.length || confirm(`This switches off ${switchedOff.join(", and ")}. Save it?`))
      onSaved(await put(change));
  }
  const clearDesired = () =>
    put({
      main: null,
      channels: allChannels([]).map(({ channel }) => ({ channel, enabled: null, alarms: null })),
    }).then(onSaved);
  return [
    guarded(list.element),
    feedback,
    h(
      "div.row",
      actionButton("Save configuration", save, feedback, { primary: true }),
      actionButton("Clear desired configuration", clearDesired, feedback),
    ),
  ];
}

export function configuration(device, signal) {
  const { id } = device;
  const [feedback, editorHolder] = [h("div"), h("div.stack")];
  function saved({ downlinks }) {
    fill(editorHolder);
    fill(
      feedback,
      notice(
        "info",
        downlinks.length
          ? "Saved. The changes are being sent. You can follow them under Commands."
          : "Saved. Nothing needs to be sent.",
      ),
    );
    comparison.refresh();
  }
  const edit = async () => fill(editorHolder, await editor(device, saved));
  async function readBack() {
    const { downlinks } = await api(devicePath(id, "/configuration/read-back"), { method: "POST" });
    fill(feedback, notice("info", `${downlinks.length} requests are waiting for the sensor's next uplinks.`));
  }
  const comparison = live(
    signal,
    5,
    () => api(devicePath(id, "/configuration")),
    (state) => [
      state.drift &&
        notice(
          "warn",
          `The sensor reports config ID ${state.drift.config_id}, which this service did not set.`,
        ),
      state.notes.map((text) => notice("info", `${humanize(text)}.`)),
      state.difference?.length > 0 &&
        notice("info", "Still to be applied: ", summarize(state.difference, { device })),
      table(["Setting", "Desired", "Reported"], rows(state, device)),
    ],
  );
  return card(
    "Periods and alarms",
    comparison,
    feedback,
    session.may("operate") &&
      !device.retired &&
      h(
        "div.row",
        actionButton("Change configuration", edit, feedback, { primary: true }),
        actionButton("Read back from the sensor", readBack, feedback),
      ),
    editorHolder,
  );
}
