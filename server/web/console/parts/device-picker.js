// A search field for choosing a device by its name or ID.

import { api } from "../api.js";
import { field, fill, h } from "../dom.js";

export function devicePicker(chosen, onChoice, emptyLabel = "None") {
  const matches = h("datalist", { id: "devices" });
  const input = h("input", {
    type: "search",
    list: "devices",
    value: chosen,
    placeholder: `${emptyLabel}; type a name or ID`,
    maxlength: 200,
  });
  let latestRequest = 0;
  async function findMatches() {
    const requestNumber = ++latestRequest;
    const { devices } = await api("v1/fleet", { query: { q: input.value, limit: 20, sort: "name" } }).catch(
      () => ({ devices: [] }),
    );
    if (requestNumber !== latestRequest) return;
    fill(
      matches,
      devices.map((device) => h("option", { value: device.id }, device.name)),
    );
    const isValid = !input.value || devices.some((device) => device.id === input.value);
    if (isValid && input.value !== chosen) {
      chosen = input.value;
      onChoice(chosen);
    }
  }
  input.addEventListener("focus", findMatches);
  input.addEventListener("input", findMatches);
  return [field("Device", input), matches];
}
