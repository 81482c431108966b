// The audit log of the whole service, with its filters.

import { updateQuery } from "../address.js";
import { session } from "../api.js";
import { card, field, h, heading, select } from "../dom.js";
import { dayStart } from "../format.js";
import { auditList } from "../parts/audit.js";
import { devicePicker } from "../parts/device-picker.js";

const TYPING_PAUSE_MS = 300;
/** The kinds of action, by the first parts of their names. */
const KINDS = [
  ["", "All"],
  ["condition.acknowledge,condition.unacknowledge,condition.note", "Acknowledgements and notes"],
  ["condition.shelve,condition.unshelve,maintenance", "Shelving and maintenance"],
  ["downlink,configuration", "Commands"],
  ["device,limits", "Devices and limits"],
  ["refill,recovery,calibration,decommissioning,period", "Gas records"],
  ["machines", "Machines"],
  ["settings,service,codec", "Set-up and scripts"],
];
const ADMINS_KINDS = [
  ["sign_in", "Sign-ins"],
  ["user,token,wall", "Users, tokens and wall views"],
];

export default function changes({ query, signal }) {
  const { q, by, action, device, from, to } = query;
  const filters = { q, by, action, device, from, to };
  let timer;

  function set(key, value) {
    if (signal.aborted) return;
    filters[key] = value;
    updateQuery(filters);
    list.restart();
  }

  function control(key, element) {
    element.addEventListener("input", () => {
      clearTimeout(timer);
      filters[key] = element.value.trim();
      timer = setTimeout(() => set(key, filters[key]), TYPING_PAUSE_MS);
    });
    return element;
  }

  const input = (key, attributes) => control(key, h("input", { value: filters[key], ...attributes }));
  const person = input("by", { type: "search", maxlength: 200, placeholder: "Anyone" });
  const dates = { min: "1970-01-02", max: "8999-12-30", type: "date" };
  const isDate = (date) => date >= dates.min && date <= dates.max;

  function getQuery() {
    const days = [filters.from, filters.to].map((date) => (isDate(date) ? date : null));
    const [first, last] = days.every(Boolean) ? days.sort() : days;
    return { ...filters, from: dayStart(first), to: dayStart(last, 1), limit: 50 };
  }

  const list = auditList(signal, getQuery, (name) => set("by", (person.value = name)));
  const kinds = session.may("admin") ? [...KINDS, ...ADMINS_KINDS] : KINDS;
  return [
    heading("Audit log"),
    card(
      null,
      h(
        "div.audit-filters",
        field(
          "Search",
          input("q", { type: "search", maxlength: 200, placeholder: "A name, a note or a value" }),
        ),
        field("User", person),
        field("Action", control("action", select(kinds, action))),
        devicePicker(device ?? "", (id) => set("device", id), "Any"),
        field("From", input("from", dates)),
        field("To", input("to", dates)),
      ),
      list,
    ),
  ];
}
