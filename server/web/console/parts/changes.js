// Finding what the user has changed in a form, and sending only that.

import { api, devicePath } from "../api.js";

export const isSame = (a, b) => JSON.stringify(a ?? null) === JSON.stringify(b ?? null);

/** Return the entries of `after` that differ from `before`. One that is gone is null. */
export function changedEntries(before, after) {
  const [old, entered] = [before, after].map((entries) => new Map(Object.entries(entries)));
  const keys = [...new Set([...old.keys(), ...entered.keys()])];
  const changed = keys.filter((key) => !isSame(old.get(key), entered.get(key)));
  return Object.fromEntries(changed.map((key) => [key, entered.get(key) ?? null]));
}

/** Return `entries` with the changes that `changedEntries` has found. */
export const withChanges = (entries, changes) =>
  Object.fromEntries(Object.entries({ ...entries, ...changes }).filter(([, entry]) => entry !== null));

/** Change a device. It is read first, because the change would add a device that someone has deleted. */
export const changeDevice = (id, json) =>
  api(devicePath(id)).then(() => api(devicePath(id), { method: "PUT", json }));

export const isEmpty = (entries) => Object.keys(entries).length === 0;
