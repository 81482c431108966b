// The fields that say how a meter is reached: a new address, or a link that is already stored.

import { field, h, muted, select } from "../../dom.js";

const KINDS = {
  tcp: "Modbus TCP",
  rtu: "Modbus RTU over TCP (serial server)",
  serial: "Serial port of the server (RS-485)",
};
const BAUDS = [1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200];
const PARITIES = { none: "None", even: "Even", odd: "Odd" };
const SERIAL_KEYS = ["baud", "parity", "stop_bits"];
const SERIAL_PORT = String.raw`/.+|[Cc][Oo][Mm]\d+`;
const TCP_URL = /^tcp:\/\/\[?(.*?)\]?:(\d+)\/?$/;

/** Return which of the KINDS a saved meter's connection is, or null if this form cannot show it. */
function kindOf(link, { framing }) {
  if (framing === "ascii") return null;
  if (TCP_URL.test(link.url)) return framing ?? "tcp";
  return link.url.includes("://") || framing === "tcp" ? null : "serial";
}

/**
 * Build the fields. `links` are the stored links' tables, `link` is the one to start from, and `device` is
 * the meter that is being changed, if any.
 * `read()` returns the link's table, which has no name if it is new, and the meter's `framing`.
 */
export function connectionFields(links, link, device) {
  const ownKind = device && kindOf(link, device);
  const existing = (device ? (ownKind ? [] : [link]) : links).map((table) => [
    `link ${table.name}`,
    `The same line as ${table.devices[0].name ?? table.devices[0].id} (${table.url.replace("tcp://", "")})`,
  ]);
  const kinds = device && !ownKind ? existing : [...Object.entries(KINDS), ...existing];
  const kind = select(kinds, ownKind ?? (link ? `link ${link.name}` : "tcp"), { onchange: showFields });
  const start = ownKind ? link : {};
  const [, savedHost, savedPort = 502] = TCP_URL.exec(start.url) ?? [];
  const host = h("input", {
    value: savedHost,
    required: true,
    pattern: String.raw`\s*([\w.\-]+|[\da-fA-F]*:[\da-fA-F]*:[\da-fA-F:.]*)\s*`,
    "data-advice": "Give only a host name or an IP address, such as 192.168.1.50.",
    autocapitalize: "off",
  });
  const port = h("input", { type: "number", min: 1, max: 65535, required: true, value: savedPort });
  const path = h("input", {
    value: ownKind === "serial" && start.url,
    required: true,
    pattern: SERIAL_PORT,
    "data-advice": "Give a port such as /dev/ttyUSB0 or COM3.",
    autocapitalize: "off",
  });
  const bauds = [...new Set([...BAUDS, start.baud ?? 9600])].sort((a, b) => a - b);
  const baud = select(
    bauds.map((rate) => [rate, `${rate} baud`]),
    start.baud ?? 9600,
  );
  const savedParity = Object.keys(PARITIES).find((name) => name[0] === start.parity?.[0].toLowerCase());
  const parity = select(Object.entries(PARITIES), savedParity);
  const stopBits = select(
    [1, 2].map((count) => [count, count]),
    start.stop_bits,
  );
  const network = h("fieldset.row.top", field("Host or IP address", host), field("Port", port));
  const serial = h(
    "fieldset.row.top",
    field("Serial port", path),
    field("Speed", baud),
    field("Parity", parity),
    field("Stop bits", stopBits),
  );

  function showFields() {
    network.hidden = network.disabled = !["tcp", "rtu"].includes(kind.value);
    serial.hidden = serial.disabled = kind.value !== "serial";
  }

  function read() {
    const chosen = links.find((table) => kind.value === `link ${table.name}`);
    if (chosen) {
      const { framing } = device ?? chosen.devices.find(({ driver }) => driver === "modbus") ?? {};
      return { link: chosen, framing };
    }
    if (kind.value === "serial") {
      const line = { baud: Number(baud.value), parity: parity.value, stop_bits: Number(stopBits.value) };
      return { link: { ...start, url: path.value.trim(), ...line }, framing: "rtu" };
    }
    const address = host.value.trim().replace(/.*:.*/, "[$&]");
    const kept = Object.entries(start).filter(([key]) => ownKind !== "serial" || !SERIAL_KEYS.includes(key));
    return {
      link: { ...Object.fromEntries(kept), url: `tcp://${address}:${port.valueAsNumber}` },
      framing: kind.value,
    };
  }

  showFields();
  const isShared = ownKind && link.devices.length > 1;
  return {
    elements: [
      h("div.row", field("Connection", kind)),
      network,
      serial,
      isShared &&
        muted(`${link.devices.length} devices share this line. A new address applies to all of them.`),
    ],
    read,
  };
}
