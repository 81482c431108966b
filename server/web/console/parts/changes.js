// Finding what the user has changed in a form, so that only that is sent.

export const isSame = (a, b) => JSON.stringify(a ?? null) === JSON.stringify(b ?? null);

/** Return the entries of `after` that differ from `before`. One that is gone is null. */
export function changedEntries(before, after) {
  const [old, entered] = [before, after].map((entries) => new Map(Object.entries(entries)));
  const keys = [...new Set([...old.keys(), ...entered.keys()])];
  const changed = keys.filter((key) => !isSame(old.get(key), entered.get(key)));
  return Object.fromEntries(changed.map((key) => [key, entered.get(key) ?? null]));
}

export const isEmpty = (entries) => Object.keys(entries).length === 0;
