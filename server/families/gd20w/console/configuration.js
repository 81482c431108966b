// The Configuration card: the desired settings next to those that the sensor reports.

import { api, devicePath, session } from "../../api.js";
import { actionButton, card, fill, h, muted, notice, table } from "../../dom.js";
import { ago, humanize, summarize } from "../../format.js";
import { live } from "../../live.js";
import { commandList } from "../../parts/command-list.js";
import { allChannels, commandOptions } from "./commands.js";

function rows({ desired, reported, sources }) {
  const row = (title, pick, show = summarize) => {
    const [wanted, known, source] = [desired, reported, sources].map(pick);
    const origin = source && h("small", humanize(source.source), " · ", ago(source.time));
    return [
      title,
      wanted == null ? muted("–") : show(wanted),
      known == null ? muted("Not known") : [show(known), origin],
    ];
  };
  const isOff = (index) => [desired, reported].some((side) => side.channels[index].enabled === false);
  return [
    row("Periods", (side) => side.main),
    ...reported.channels.flatMap(({ channel }, index) => [
      isOff(index) && row(`Channel ${channel}`, (side) => side.channels[index].enabled),
      row(`Channel ${channel} alarms`, (side) => side.channels[index].alarms),
    ]),
  ].filter(Boolean);
}

/** Turn a command into a change of the desired configuration, so that the editor can reuse its form. */
function asChange({ command, channel, ...rest }) {
  if (command === "set_main_config") return { main: rest };
  return { channels: command === "set_channels" ? rest.channels : [{ channel, alarms: rest }] };
}

async function editor(device, onSaved) {
  const { commands } = await api(devicePath(device.id, "/commands"));
  const settings = Object.fromEntries(
    ["set_process_alarms", "set_main_config", "set_channels"].map((name) => [name, commands[name]]),
  );
  const [list, feedback] = [commandList(settings, await commandOptions(device)), h("div")];
  const put = (json) => api(devicePath(device.id, "/configuration"), { method: "PUT", json });
  async function save() {
    const change = asChange(list.read()[0]);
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
    list.element,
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
          ? "Saved. The changes are being sent. You can follow them under Downlinks."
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
      state.difference?.length > 0 && notice("info", "Still to be applied: ", summarize(state.difference)),
      table(["Setting", "Desired", "Reported"], rows(state)),
    ],
  );
  return card(
    "Configuration",
    comparison,
    feedback,
    session.may("operate") &&
      h(
        "div.row",
        actionButton("Change configuration", edit, feedback),
        actionButton("Read back from the sensor", readBack, feedback),
      ),
    editorHolder,
  );
}
