// Choosing one device of many, by its name or ID.

import { api } from "../api.js";
import { field, fill, h } from "../dom.js";

export function devicePicker(chosen, onChoice, unchosen = "None") {
  const matches = h("datalist", { id: "devices" });
  const input = h("input", {
    type: "search",
    list: "devices",
    value: chosen,
    placeholder: `${unchosen}; type a name or ID`,
    maxlength: 200,
  });
  let latest = 0;
  async function look() {
    const turn = ++latest;
    const { devices } = await api("v1/fleet", { query: { q: input.value, limit: 20, sort: "name" } }).catch(
      () => ({ devices: [] }),
    );
    if (turn !== latest) return;
    fill(
      matches,
      devices.map((one) => h("option", { value: one.id }, one.name)),
    );
    if (input.value !== chosen && (!input.value || devices.some((one) => one.id === input.value)))
      onChoice((chosen = input.value));
  }
  input.addEventListener("focus", look);
  input.addEventListener("input", look);
  return [field("Device", input), matches];
}
