// Desired beside reported configuration.

import { api, devicePath, session } from "../../api.js";
import { action, card, fill, h, muted, notice, table } from "../../dom.js";
import { ago, summary, words } from "../../format.js";
import { live } from "../../live.js";
import { commandList } from "../../parts/command-list.js";
import { allChannels, commandOptions } from "./commands.js";

function rows({ desired, reported, sources }) {
  const row = (title, pick, show = summary) => {
    const [wanted, known, source] = [desired, reported, sources].map(pick);
    const origin = source && h("small", words(source.source), " · ", ago(source.time));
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

/** The commands' own forms say what is desired, too. */
function asChange({ command, channel, ...rest }) {
  if (command === "set_main_config") return { main: rest };
  return { channels: command === "set_channels" ? rest.channels : [{ channel, alarms: rest }] };
}

async function editor(device, onSaved) {
  const { commands } = await api(devicePath(device.id, "/commands"));
  const settings = Object.fromEntries(
    ["set_process_alarms", "set_main_config", "set_channels"].map((name) => [name, commands[name]]),
  );
  const [list, report] = [commandList(settings, await commandOptions(device)), h("div")];
  const put = (json) => api(devicePath(device.id, "/configuration"), { method: "PUT", json });
  async function save() {
    const change = asChange(list.read()[0]);
    const lost = (await put({ ...change, dry_run: true })).downlinks.flatMap((one) => one.switches_off);
    if (!lost.length || confirm(`This switches off ${lost.join(", and ")}. Save it?`))
      onSaved(await put(change));
  }
  const withdraw = () =>
    put({
      main: null,
      channels: allChannels([]).map(({ channel }) => ({ channel, enabled: null, alarms: null })),
    }).then(onSaved);
  return [
    list.element,
    report,
    h(
      "div.row",
      action("Save as desired", save, report, { primary: true }),
      action("Desire nothing", withdraw, report),
    ),
  ];
}

export function configuration(device, signal) {
  const { id } = device;
  const [report, editing] = [h("div"), h("div.stack")];
  function saved({ downlinks }) {
    fill(editing);
    fill(
      report,
      notice(
        "info",
        downlinks.length
          ? "Saved. What differs is on its way; follow it under Downlinks."
          : "Saved. Nothing needs to be sent.",
      ),
    );
    shown.refresh();
  }
  const edit = async () => fill(editing, await editor(device, saved));
  async function readBack() {
    const { downlinks } = await api(devicePath(id, "/configuration/read-back"), { method: "POST" });
    fill(report, notice("info", `${downlinks.length} requests are waiting for the sensor's next uplinks.`));
  }
  const shown = live(
    signal,
    5,
    () => api(devicePath(id, "/configuration")),
    (state) => [
      state.drift &&
        notice("warn", `The sensor runs config ID ${state.drift.config_id}, which was not set from here.`),
      state.notes.map((text) => notice("info", `${words(text)}.`)),
      state.difference?.length > 0 && notice("info", "Still to be applied: ", summary(state.difference)),
      table(["Setting", "Desired", "Reported"], rows(state)),
    ],
  );
  return card(
    "Configuration",
    shown,
    report,
    session.may("operate") &&
      h(
        "div.row",
        action("Set what is desired", edit, report),
        action("Read back from the sensor", readBack, report),
      ),
    editing,
  );
}
