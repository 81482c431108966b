import { api, askCodec, devicePath, refusal, search, session } from "../api.js";
import { action, card, copyable, empty, field, h, heading, muted, notice, select } from "../dom.js";
import families from "../families.js";
import { summary } from "../format.js";
import { live } from "../live.js";
import { commandList } from "../parts/command-list.js";
import { devicePicker } from "../parts/device-picker.js";
import { ledger } from "../parts/ledger.js";

const TYPING_MS = 200;
const go = (query) => (location.hash = `#/builder?${search(query)}`);

function packet(one) {
  const details = [
    one.fPort && `Port ${one.fPort}`,
    `${one.hex.length / 2} bytes`,
    one.airtime_ms && `${Math.round(one.airtime_ms)} ms on air`,
  ];
  return [
    one.commands.map((command) => h("p", summary(command))),
    copyable("Hex", one.hex),
    copyable("Base64", one.base64),
    muted(details.filter(Boolean).join(" · ")),
    one.warnings.map((text) => notice("warn", text)),
  ];
}

/** The bytes of whatever `build` makes of the commands. Faults go beside their fields. */
function preview(signal, list, build, below = () => null) {
  const shown = live(
    signal,
    0,
    () => build(list.read()),
    (packets) => {
      list.showFaults([]);
      return [packets.map(packet), below()];
    },
    (error) => {
      const rest = list.showFaults(error.errors ?? [error.message]);
      return rest.length && shown.isAsked
        ? rest.map((text) => notice("bad", text))
        : empty("No bytes yet", "Fill in the form.");
    },
  );
  return shown;
}

function layout(forms, shown, ...below) {
  const left = card("Commands", forms);
  left.addEventListener("input", (event) => {
    shown.isAsked ||= event.target.matches("input, textarea") || Boolean(event.target.closest(".property"));
    shown.refresh(TYPING_MS);
  });
  return h("div.columns", left, h("div.stack.sticky", card("Bytes", shown), below));
}

async function forDevice(id, signal) {
  const [device, { commands: schemas }] = await Promise.all([
    api(devicePath(id)),
    api(devicePath(id, "/commands")),
  ]);
  if (!Object.keys(schemas).length)
    return card(
      null,
      empty(
        "This device takes no commands",
        device.retired ? "It is retired." : "Check its codec on its page.",
      ),
    );
  const family = families[device.family];
  const list = commandList(schemas, { ...(await family.commandOptions(device)), takesSeveral: true });
  const path = devicePath(id, "/downlinks");
  const entries = ledger(id, signal);
  const report = h("div");
  let hazard;
  let key;

  function dryRun(commands) {
    hazard = family.hazard(commands);
    const ask = (confirm) =>
      api(path, { json: { commands, dry_run: true, confirm } }).then((reply) => reply.downlinks);
    return ask(Boolean(hazard)).catch((error) => {
      hazard = error.message.match(/this (.*); it needs "confirm"/)?.[1];
      if (!hazard) throw error;
      hazard = `This ${hazard}`;
      return ask(true);
    });
  }

  function build(commands) {
    // One key for each state of the form: a second click, or a retry after a lost reply, sends nothing new.
    key = crypto.getRandomValues(new Uint32Array(4)).join("-");
    return list.isComplete() ? dryRun(commands) : Promise.reject(refusal());
  }

  async function send() {
    // Asked anew, since the preview may lag behind the form, and the sensor may have changed meanwhile.
    const [commands, sameKey] = [list.read(), key];
    const lost = (await dryRun(commands)).flatMap((one) => one.switches_off);
    const risks = [hazard, lost.length > 0 && `This switches off ${lost.join(", and ")}`].filter(Boolean);
    if (risks.length && !confirm(`${risks.join(". ")}. Send it?`)) return;
    await api(path, {
      json: { commands, confirm: Boolean(hazard) },
      headers: { "Idempotency-Key": sameKey },
    });
    await entries.refresh();
    setTimeout(shown.refresh, 1000);
  }

  const sending = () => [
    hazard && notice("warn", `${hazard}.`),
    report,
    h("div.row", action(`Send to ${device.name ?? device.id}`, send, report, { primary: true })),
  ];
  const shown = preview(signal, list, build, sending);
  return layout(list.element, shown, entries);
}

function forCodec(codec, signal) {
  const loose = families[codec.family].looseBuilder();
  const list = commandList(codec.commands, loose.options);

  async function build(commands) {
    const { data, context } = loose.request(commands);
    const shared = { direction: "downlink", context };
    const built = await askCodec(codec.name, "encode", { ...shared, data });
    const back = await askCodec(codec.name, "decode", { ...shared, hex: built.hex });
    return [{ ...built, commands: back.data.commands ?? [back.data] }];
  }

  return layout([loose.settings(list), list.element], preview(signal, list, build));
}

export default async function builder({ query, signal }) {
  const codecs = (await api("v1/codecs")).codecs.filter((one) => Object.keys(one.commands).length);
  const codec =
    codecs.find((one) => one.name === query.codec) ?? codecs.find((one) => one.fPort) ?? codecs[0];
  const device = session.may("operate") && query.device;
  const codecChoice = select(
    codecs.map((one) => [one.name, one.title]),
    codec.name,
    { onchange: (event) => go({ codec: event.target.value }) },
  );
  return [
    heading(device ? `Downlink to ${(await api(devicePath(device))).name ?? device}` : "Downlink builder"),
    card(
      null,
      h(
        "div.row.bottom",
        session.may("operate") && devicePicker(device || "", (id) => go({ device: id })),
        !device && [
          field("Codec", codecChoice),
          muted(
            session.may("operate")
              ? "Choose a device to send, or copy the bytes."
              : "To send, sign in with a token that may operate.",
          ),
        ],
      ),
    ),
    device ? await forDevice(device, signal) : forCodec(codec, signal),
  ];
}
