// The devices that are selected on the Fleet page. The selection survives filtering, paging and reloading.

import { queryString } from "../api.js";

const KEY = "fieldcodec-selection";
export const MAX_SELECTED = 1000;

const ids = new Set(JSON.parse(sessionStorage.getItem(KEY) ?? "[]"));

export const compareAddress = (deviceIds) => `#/compare?${queryString({ devices: deviceIds.join(",") })}`;

export const selection = {
  has: (id) => ids.has(id),
  all: () => [...ids],
  set(deviceIds, isChosen) {
    for (const id of deviceIds) {
      if (!isChosen) ids.delete(id);
      else if (ids.size < MAX_SELECTED) ids.add(id);
    }
    sessionStorage.setItem(KEY, JSON.stringify([...ids]));
  },
};
