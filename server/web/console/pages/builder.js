// The Downlink page: build commands in a form, preview their bytes, and send them.

import { api, callCodec, devicePath, queryString, session, userError } from "../api.js";
import {
  actionButton,
  card,
  copyable,
  emptyState,
  field,
  h,
  heading,
  muted,
  notice,
  select,
} from "../dom.js";
import families from "../families.js";
import { summarize } from "../format.js";
import { live } from "../live.js";
import { commandList } from "../parts/command-list.js";
import { devicePicker } from "../parts/device-picker.js";
import { downlinkList } from "../parts/downlinks.js";
import { hazardIn } from "../server-messages.js";

const DEBOUNCE_MS = 200;
const navigate = (query) => (location.hash = `#/builder?${queryString(query)}`);

function packetView(downlink, device) {
  const details = [
    downlink.fPort && `Port ${downlink.fPort}`,
    `${downlink.hex.length / 2} bytes`,
    downlink.airtime_ms && `${Math.round(downlink.airtime_ms)} ms on air`,
  ];
  return [
    downlink.commands.map((command) => h("p", summarize(command, { device }))),
    copyable("Hex", downlink.hex),
    copyable("Base64", downlink.base64),
    muted(details.filter(Boolean).join(" · ")),
    downlink.warnings.map((text) => notice("warn", text)),
  ];
}

/** Show the packets that `build` makes from the commands. Errors appear beside their fields. */
function preview(signal, list, build, { device, below } = {}) {
  const bytesPreview = live(
    signal,
    0,
    () => build(list.read()),
    (packets) => {
      list.showErrors([]);
      return [packets.map((packet) => packetView(packet, device)), below?.()];
    },
    (error) => {
      const unplaced = list.showErrors(error.errors ?? [error.message]);
      return unplaced.length && bytesPreview.isEdited
        ? unplaced.map((text) => notice("bad", text))
        : emptyState("No bytes yet", "Fill in the form.");
    },
  );
  return bytesPreview;
}

function layout(forms, bytesPreview, ...below) {
  const left = card("Commands", forms);
  left.addEventListener("input", (event) => {
    bytesPreview.isEdited ||=
      event.target.matches("input, textarea") || Boolean(event.target.closest(".property"));
    bytesPreview.refresh(DEBOUNCE_MS);
  });
  return h("div.columns", left, h("div.stack.sticky", card("Bytes", bytesPreview), below));
}

/** Build the form for a stored device, to which the commands can be sent. */
async function forDevice(id, signal) {
  const [device, { commands: schemas }] = await Promise.all([
    api(devicePath(id)),
    api(devicePath(id, "/commands")),
  ]);
  if (!Object.keys(schemas).length)
    return card(
      null,
      emptyState(
        "This device accepts no commands",
        device.retired ? "It is retired." : "Check its codec on its page.",
      ),
    );
  const family = families[device.family];
  const list = commandList(schemas, { ...(await family.commandOptions(device)), allowsSeveral: true });
  const path = devicePath(id, "/downlinks");
  const entries = downlinkList(device, signal);
  const feedback = h("div");
  let hazard;
  let idempotencyKey;

  /** Return the packets without sending them. A hazardous command is previewed too, and sets `hazard`. */
  function dryRun(commands) {
    hazard = family.hazard(commands);
    const ask = (confirm) =>
      api(path, { json: { commands, dry_run: true, confirm } }).then((reply) => reply.downlinks);
    return ask(Boolean(hazard)).catch((error) => {
      hazard = hazardIn(error);
      if (!hazard) throw error;
      hazard = `This ${hazard}`;
      return ask(true);
    });
  }

  function build(commands) {
    // Each state of the form has one idempotency key, so a second click or a retry sends nothing new.
    idempotencyKey = crypto.getRandomValues(new Uint32Array(4)).join("-");
    return list.isComplete() ? dryRun(commands) : Promise.reject(userError());
  }

  async function send() {
    const commands = list.read();
    const keyAtClick = idempotencyKey;
    // Repeat the dry run, because the preview may lag behind the form and the device may have changed.
    const switchedOff = (await dryRun(commands)).flatMap((downlink) => downlink.switches_off);
    const risks = [
      hazard,
      switchedOff.length > 0 && `This switches off ${switchedOff.join(", and ")}`,
    ].filter(Boolean);
    if (risks.length && !confirm(`${risks.join(". ")}. Send it?`)) return;
    await api(path, {
      json: { commands, confirm: Boolean(hazard) },
      headers: { "Idempotency-Key": keyAtClick },
    });
    await entries.refresh();
    setTimeout(bytesPreview.refresh, 1000);
  }

  const sendControls = () => [
    hazard && notice("warn", `${hazard}.`),
    feedback,
    h("div.row", actionButton(`Send to ${device.name ?? device.id}`, send, feedback, { primary: true })),
  ];
  const bytesPreview = preview(signal, list, build, { device, below: sendControls });
  return layout(list.element, bytesPreview, entries);
}

/** Build the form for a codec alone. It only shows the bytes, and needs no token. */
function forCodec(codec, signal) {
  const standalone = families[codec.family].standaloneBuilder();
  const list = commandList(codec.commands, standalone.options);

  async function build(commands) {
    const { data, context } = standalone.request(commands);
    const shared = { direction: "downlink", context };
    const built = await callCodec(codec.name, "encode", { ...shared, data });
    const decoded = await callCodec(codec.name, "decode", { ...shared, hex: built.hex });
    return [{ ...built, commands: decoded.data.commands ?? [decoded.data] }];
  }

  return layout([standalone.settings(list), list.element], preview(signal, list, build));
}

export default async function builder({ query, signal }) {
  const codecs = (await api("v1/codecs")).codecs.filter(
    (candidate) => Object.keys(candidate.commands).length,
  );
  const codec =
    codecs.find((candidate) => candidate.name === query.codec) ??
    codecs.find((candidate) => candidate.fPort) ??
    codecs[0];
  const device = session.may("operate") && query.device;
  const codecChoice = select(
    codecs.map((candidate) => [candidate.name, candidate.title]),
    codec.name,
    { onchange: (event) => navigate({ codec: event.target.value }) },
  );
  return [
    heading(device ? `Downlink to ${(await api(devicePath(device))).name ?? device}` : "Downlink builder"),
    card(
      null,
      h(
        "div.row.bottom",
        session.may("operate") && devicePicker(device || "", (id) => navigate({ device: id })),
        !device && [
          field("Codec", codecChoice),
          muted(
            session.may("operate")
              ? "Choose a device to send to, or copy the bytes."
              : "To send, sign in as an operator.",
          ),
        ],
      ),
    ),
    device ? await forDevice(device, signal) : forCodec(codec, signal),
  ];
}
