// Desired beside reported configuration.

import {api, devicePath, session} from "../../api.js";
import {action, card, fill, h, muted, notice, table} from "../../dom.js";
import {ago, summary, words} from "../../format.js";
import {live} from "../../live.js";

function rows({desired, reported, sources}) {
  const row = (title, pick, show = summary) => {
    const [wanted, known, source] = [desired, reported, sources].map(pick);
    const origin = source && h("small", words(source.source), " · ", ago(source.time));
    return [title, wanted == null ? muted("–") : show(wanted), known == null ? muted("Not known") : [show(known), origin]];
  };
  const isOff = (index) => [desired, reported].some((side) => side.channels[index].enabled === false);
  return [
    row("Periods", (side) => side.main),
    ...reported.channels.flatMap(({channel}, index) => [
      isOff(index) && row(`Channel ${channel}`, (side) => side.channels[index].enabled),
      row(`Channel ${channel} alarms`, (side) => side.channels[index].alarms),
    ]),
  ].filter(Boolean);
}

export function configuration(id, signal) {
  const report = h("div");
  async function readBack() {
    const {downlinks} = await api(devicePath(id, "/configuration/read-back"), {method: "POST"});
    fill(report, notice("info", `${downlinks.length} requests are waiting for the sensor's next uplinks.`));
  }
  const shown = live(signal, 5, () => api(devicePath(id, "/configuration")), (state) => [
    state.drift && notice("warn", `The sensor runs config ID ${state.drift.config_id}, which was not set from here.`),
    state.notes.map((text) => notice("info", `${words(text)}.`)),
    state.difference?.length > 0 && notice("info", "Still to be applied: ", summary(state.difference)),
    table(["Setting", "Desired", "Reported"], rows(state)),
  ]);
  return card("Configuration", shown, report, session.may("operate") && h("div.row", action("Read back from the sensor", readBack, report)));
}
