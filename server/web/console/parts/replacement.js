// The card for saying that a device replaces a retired one.

import { api, devicePath, session } from "../api.js";
import { actionButton, card, field, h, muted, notice, select } from "../dom.js";
import { deviceLink } from "../format.js";
import { live } from "../live.js";
import { openDialog, openForm } from "./dialog.js";
import { timeField, timeInput, toMinute } from "./time-input.js";

const TITLE = "Replace an old device";
const MAX_CHOICES = 1000;

/** Open the form for choosing among the retired devices. `send` makes the request. */
async function chooseOldDevice(device, send) {
  const query = { retired: "true", sort: "last_seen", limit: MAX_CHOICES };
  const retired = (await api("v1/fleet", { query })).devices;
  if (!retired.length)
    return openDialog(TITLE, (close) => [
      h("p", "No device is retired. First retire the old device, under Settings on its page."),
      h("div.row.end", h("button", { onclick: close }, "Close")),
    ]);
  const options = retired.map(({ id, name }) => [id, name ? `${name} (${id})` : id]);
  const predecessor = select([["", "Choose a retired device"], ...options], "", { required: true });
  const time = timeInput(null);
  return openForm(TITLE, {
    content: [
      field("Old device", predecessor),
      timeField("Exchanged at", time, "If empty: when the old device last sent."),
      notice("warn", `This cannot be undone. Check that ${device.id} is the new device.`),
    ],
    inputs: { predecessor, time },
    submitLabel: "Replace",
    submit: async () => send(predecessor.value, time.read()),
  });
}

function correctTime(last, send) {
  const time = timeInput(last.time, { required: true });
  openForm("Correct the time", {
    content: timeField("Exchanged at", time),
    inputs: { time },
    submitLabel: "Save",
    submit: async () => send(last.predecessor, time.read()),
  });
}

/** Build the card. `onChange` is called after a replacement, which may change all of the device's page. */
export function replacement(device, signal, onChange) {
  const path = devicePath(device.id, "/replaces");
  const feedback = h("div");
  const mayChange = session.may("operate") && !device.retired;
  const send = (predecessor, time) => api(path, { json: { predecessor, time } }).then(onChange);
  const button = (label, work) => mayChange && h("div.row", actionButton(label, work, feedback));

  function draw({ replacement: last }) {
    if (last?.successor === device.id)
      return card("Replacement", [
        h("p", "It replaced ", deviceLink(last.predecessor), ` at ${toMinute(last.time)}.`),
        button("Correct the time", () => correctTime(last, send)),
      ]);
    const advice =
      "A new device can take over a retired one's name, tags, limits and PLC addresses, and a gas sensor also its history.";
    return (
      (last || mayChange) &&
      card("Replacement", [
        last
          ? h("p", "It was replaced by ", deviceLink(last.successor), ` at ${toMinute(last.time)}.`)
          : muted(advice),
        button("This device replaces another", () => chooseOldDevice(device, send)),
        feedback,
      ])
    );
  }
  return live(signal, 0, () => api(path), draw);
}
