// The Maintenance page: times of planned work, in which nobody is told of some devices' conditions.

import { api, devicePath, queryString, session, userError } from "../api.js";
import { messages, showMessage } from "../dock.js";
import { actionButton, badge, card, emptyState, field, h, heading, select, table, tableRow } from "../dom.js";
import { actorName, dateTime, deviceLink, pluralize } from "../format.js";
import { live } from "../live.js";
import { noteInput } from "../parts/condition-actions.js";
import { devicePicker } from "../parts/device-picker.js";
import { openForm } from "../parts/dialog.js";
import { tagSelect } from "../parts/tag-select.js";
import { timeInput } from "../parts/time-input.js";

const DAY_MS = 86_400_000;
const USUAL_MS = 4 * 3_600_000;
const MAX_DAYS = 30;
const TARGETS = [
  ["device", "One device"],
  ["tag", "All devices with a tag"],
];

async function planWindow(onSaved) {
  const { tags } = await api("v1/tags");
  const [picker, matches] = devicePicker("", () => null, "Which one");
  const device = picker.querySelector("input");
  const tag = tagSelect(tags, "", "Choose a tag");
  const tagField = field("Tag", tag);
  const target = select(TARGETS, "device", { onchange: showTarget });
  const [start, end] = [0, USUAL_MS].map((ms) => timeInput(Date.now() + ms, { required: true }));
  const note = noteInput();
  function showTarget() {
    picker.hidden = target.value !== "device";
    tagField.hidden = target.value !== "tag";
  }
  showTarget();

  /** Return the ID of the device whose ID or whole name was typed. */
  async function chosenDevice() {
    const text = device.value.trim();
    const { devices } = await api("v1/fleet", { query: { q: text, limit: 100, sort: "name" } });
    const found = devices.filter(({ id, name }) => id === text || name?.toLowerCase() === text.toLowerCase());
    if (found.length !== 1) throw userError("device: choose the device from the list");
    return found[0].id;
  }

  async function save() {
    const [from, until] = [new Date(Math.max(new Date(start.value), Date.now())), new Date(end.value)];
    if (until <= from) throw userError("until: the end must be in the future, and after the start");
    if (until - from > MAX_DAYS * DAY_MS)
      throw userError(`until: maintenance can last at most ${MAX_DAYS} days`);
    if (target.value === "tag" && !tag.value) throw userError("tag: choose a tag");
    const covered = target.value === "tag" ? { tag: tag.value } : { device: await chosenDevice() };
    const times = { from: new Date(start.value), until };
    const saved = await api("v1/maintenance", { json: { ...covered, ...times, note: note.value.trim() } });
    showMessage(
      `Maintenance ${saved.active ? "has begun" : "is planned"} for ${pluralize(saved.devices, "device")}.`,
    );
    onSaved();
  }
  const body = [
    field("For", target),
    picker,
    matches,
    tagField,
    h("div.row", field("Start", start), field("End", end)),
    field("Note (optional)", note),
  ];
  const inputs = { device, tag, from: start, until: end, note };
  openForm("Plan maintenance", { content: body, inputs, submitLabel: "Save", submit: save });
}

export default function maintenance({ signal }) {
  const names = new Map();
  async function load() {
    const { maintenance: windows } = await api("v1/maintenance");
    for (const { device } of windows) {
      if (device && !names.has(device)) names.set(device, (await api(devicePath(device))).name);
    }
    return windows.sort((a, b) => new Date(a.from) - new Date(b.from));
  }

  function row(window) {
    const { id, device, tag, active } = window;
    const subject = device ? (names.get(device) ?? device) : `the devices with the tag ${tag}`;
    async function end() {
      if (!confirm(`${active ? "End" : "Cancel"} the maintenance of ${subject}?`)) return;
      await api(`v1/maintenance/${id}`, { method: "DELETE" });
      showMessage(`The maintenance of ${subject} ${active ? "has ended" : "is cancelled"}.`);
      await list.refresh();
    }
    const cells = [
      device
        ? deviceLink(device, names.get(device))
        : h("a", { href: `#/fleet?${queryString({ tag })}` }, `Tag ${tag}`),
      active ? badge("Running", "info") : badge("Planned"),
      dateTime(window.from),
      dateTime(window.until),
      [window.note, h("small", `Set by ${actorName(window.by)}`)],
      session.may("operate") &&
        actionButton(active ? "End now" : "Cancel", end, messages, { key: `end ${id}` }),
    ];
    return tableRow(cells, { "data-row": `maintenance ${id}` });
  }

  const list = live(signal, 5, load, (windows) =>
    windows.length
      ? h(
          "div",
          { "data-rows": "maintenance" },
          table(["For", "State", "Start", "End", "Note", ""], windows.map(row)),
        )
      : emptyState("No maintenance is running or planned"),
  );
  const plan = () => planWindow(list.refresh);
  return [
    heading(
      "Maintenance",
      session.may("operate") && actionButton("Plan maintenance", plan, messages, { primary: true }),
    ),
    h(
      "p.muted",
      "During maintenance, alarms are recorded and listed, but nobody is told of them. When it ends, those that are still active are told once.",
    ),
    card(null, list),
  ];
}
