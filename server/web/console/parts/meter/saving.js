// Saves a meter in a stored link's table, or removes it from there.

import { api, userError } from "../../api.js";

const MAX_BODY_BYTES = 2 ** 20;
const MAX_ID_LENGTH = 50;
const FIRST_VALUES_MS = 8000;

const linkPath = (name) => `v1/settings/links/${encodeURIComponent(name)}`;
const search = async (id) => (await api("v1/devices", { query: { q: id, limit: 1000 } })).devices;

/** Return JSON that is the same for equal values, whatever the order of their keys. */
export const sortedJson = (value) =>
  JSON.stringify(value, (_, item) =>
    item?.constructor === Object ? Object.fromEntries(Object.entries(item).sort()) : item,
  );

/** Return `base`, or else the first of `base-2`, `base-3` and so on that is not taken. */
function unused(base, taken) {
  let candidate = base;
  for (let number = 2; taken.includes(candidate); number++) candidate = `${base}-${number}`;
  return candidate;
}

/** Make an ID from the meter's name that no other device has. */
async function newId(name, links) {
  const letters = name.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  const words = letters.slice(0, MAX_ID_LENGTH).match(/[a-z0-9]+/g) ?? [];
  // An ID that has only hex digits, with or without an EUI's prefix, could be taken for an EUI.
  const isLikeEui = /^(0x|eui)?[0-9a-f]*$/.test(words.join(""));
  const base = (isLikeEui ? ["meter", ...words] : words).join("-");
  const configured = links.flatMap(({ table }) => table.devices ?? []);
  return unused(
    base,
    [...configured, ...(await search(base))].map(({ id }) => id),
  );
}

async function putLink(table) {
  if (new Blob([JSON.stringify(table)]).size > MAX_BODY_BYTES)
    throw userError(
      "Together, the register lists of this line are too large. Remove the sheets and rows that you do not need from the file.",
    );
  await api(linkPath(table.name), { method: "PUT", json: table });
}

/** Apply to `current` only the keys in which `edited` differs from `original`, to keep others' changes. */
function withChanges(current, original, edited) {
  const isChanged = (key) => sortedJson(original[key]) !== sortedJson(edited[key]);
  const changed = Object.keys({ ...original, ...edited }).filter(isChanged);
  return { ...current, ...Object.fromEntries(changed.map((key) => [key, edited[key]])) };
}

function currentTable(links, name) {
  const found = links.find((link) => link.name === name);
  if (!found) throw userError("Someone has removed this line in the meantime.");
  return { ...found.table, name };
}

/** Add a meter to `link`, which is a new one unless it has a name. Return the meter's ID. */
export async function addMeter(link, device) {
  const { links } = await api("v1/settings");
  const id = await newId(device.name, links);
  const names = links.map(({ name }) => name);
  const table = link.name
    ? currentTable(links, link.name)
    : { ...link, name: unused(id, names), devices: [] };
  await putLink({ ...table, devices: [...table.devices, { ...device, id }] });
  return id;
}

/** Save the changes to a meter and its link. `saved` and `edited` each have a `link` and a `device`. */
export async function changeMeter(saved, edited) {
  const table = currentTable((await api("v1/settings")).links, saved.link.name);
  const isOurs = ({ id }) => id === saved.device.id;
  if (!table.devices.some(isOurs)) throw userError("Someone has removed this meter in the meantime.");
  const devices = table.devices.map((device) =>
    isOurs(device) ? withChanges(device, saved.device, edited.device) : device,
  );
  await putLink({ ...withChanges(table, saved.link, edited.link), devices });
}

/** Remove a meter, and its link too if it has no other device. */
export async function removeMeter({ link, device }) {
  const table = currentTable((await api("v1/settings")).links, link.name);
  const devices = table.devices.filter(({ id }) => id !== device.id);
  await (devices.length ? putLink({ ...table, devices }) : api(linkPath(link.name), { method: "DELETE" }));
}

/** Wait a moment for the link to introduce the meter, and to store values if some are expected. */
export async function meterAppears(id, expectsValues) {
  let device;
  for (const end = Date.now() + FIRST_VALUES_MS; Date.now() < end;) {
    device = (await search(id).catch(() => [])).find((found) => found.id === id);
    if (device && (device.last_seen || !expectsValues)) break;
    await new Promise((resume) => setTimeout(resume, 250));
  }
  return Boolean(device);
}
