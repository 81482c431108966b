// "Add a meter": set up a Modbus device from its address and its register list, after a test read.
// `#/meter/LINK` adds one to a stored link, and `#/meter/LINK?device=ID` changes or removes one.

import { api, userError } from "../api.js";
import { actionButton, card, field, fill, h, heading, muted, notice, select } from "../dom.js";
import { deviceLink, duration } from "../format.js";
import { connectionFields } from "../parts/meter/connection.js";
import { listCard } from "../parts/meter/list-card.js";
import { addMeter, changeMeter, meterAppears, removeMeter, sortedJson } from "../parts/meter/saving.js";
import { correctionControls, testSummary, valueTable } from "../parts/meter/test-read.js";
import { Upload, withoutList } from "../parts/meter/upload.js";
import { editableRows } from "../parts/rows.js";
import { tagForm } from "../parts/settings.js";
import { forgetEdits, guarded } from "../unsaved.js";

const POLL_PERIODS_S = [1, 2, 5, 10, 30, 60, 300, 900];
const NEW_METER = { id: "new-meter", driver: "modbus", poll_s: 10 };

export default async function meterPage({ id: linkName, query, signal }) {
  const settings = await api("v1/settings");
  const refusal = (text) => [heading(query.device ? "Change a meter" : "Add a meter"), notice("warn", text)];
  if (!settings.enabled)
    return refusal("Set-up in the console is turned off. Meters are set up in the configuration file.");
  const isModbus = ({ driver }) => driver === "modbus";
  const links = settings.links
    .filter(({ source, table }) => source === "store" && table.devices?.some(isModbus))
    .map(({ name, table }) => ({ ...table, name }));
  const link = links.find(({ name }) => name === linkName);
  const device = link?.devices.find((table) => table.id === query.device && isModbus(table));
  if (settings.links.some(({ name, source }) => name === linkName && source === "file"))
    return refusal(`The link “${linkName}” is in the configuration file, and can be changed only there.`);
  if ((linkName && !link) || (query.device && !device)) return refusal("There is no such meter.");
  return meterForm(links, link, device && { link, device }, signal);
}

/** Build the form. `saved` has the `link` and the `device` of the meter that is being changed. */
function meterForm(links, startLink, saved, signal) {
  const start = saved?.device ?? NEW_METER;
  const upload = new Upload(start, onListChange);
  const connection = connectionFields(links, startLink, saved?.device);
  const identity = identityFields(start);
  const unit = h("input", { type: "number", min: 0, max: 255, required: true, value: start.unit ?? 1 });
  const list = listCard(upload);
  const values = valueTable();
  /** The latest test read: the `request` as text, and the `reply`. */
  let test;
  let isTestDue = false;
  const corrections = correctionControls(upload, () => (isTestDue = Boolean(test)));
  const [summary, testFeedback, feedback] = [h("div", { role: "status" }), h("div"), h("div")];
  const readButton = actionButton("Test read", read, testFeedback);
  const saveButton = actionButton("Save meter", save, feedback);
  const where = card(
    "Address",
    connection.elements,
    h("div.row.top", field("Unit ID", unit)),
    muted("The unit ID is the meter’s Modbus address. It is set on the meter, and is often 1."),
  );
  where.addEventListener("input", drawTest);

  /** Return the link's and the meter's tables, without the keys that do not affect a read. */
  function tables() {
    const { link, framing } = connection.read();
    return { link, device: { ...withoutList(start), framing, unit: unit.valueAsNumber, ...upload.keys } };
  }
  function testRequest() {
    const { link, device } = tables();
    return { ...link, devices: [device] };
  }
  const currentTest = () => upload.isSettled && test?.request === sortedJson(testRequest()) && test.reply;
  const gotValues = (reply) => Object.values(reply?.readings ?? {}).some(({ failure }) => !failure);
  /** The request for the meter as it is saved. Changes that leave it the same need no test. */
  let savedRequest;
  const isUnchanged = () => upload.isSettled && savedRequest === sortedJson(testRequest());

  function checkAddressAndList() {
    checkFields(where);
    if (!upload.file) throw userError("Choose the meter’s register list first.");
    if (upload.isBusy) throw userError("The list is still being read. Try again in a moment.");
    if (!upload.isSettled) throw userError("First settle what is open in the register list above.");
  }

  async function read() {
    checkAddressAndList();
    const json = testRequest();
    fill(summary, notice("info", "Reading the meter…"));
    try {
      test = { request: sortedJson(json), reply: await api("v1/meters/read", { json }) };
    } finally {
      drawTest();
    }
  }

  function onListChange() {
    list.draw();
    corrections.draw();
    if (saved && upload.found && !upload.isBusy) savedRequest ??= sortedJson(testRequest());
    drawTest();
    if (isTestDue && !upload.isBusy) {
      isTestDue = false;
      if (upload.isSettled) readButton.click();
    }
  }

  function drawTest() {
    const reply = currentTest();
    const outdated = test && notice("info", "Something has changed since the test read. Read again.");
    fill(summary, reply ? [testSummary(reply), sharedLineNotice(reply)] : outdated);
    values.draw(upload.found?.points ?? [], reply && !reply.error ? reply.readings : null);
    const maySave = gotValues(reply) || (!reply && isUnchanged());
    saveButton.textContent = reply && !maySave ? "Save without values" : "Save meter";
    saveButton.classList.toggle("primary", maySave);
    readButton.classList.toggle("primary", !maySave);
  }

  function sharedLineNotice({ link: name }) {
    if (!name || name === connection.read().link.name) return null;
    const isStored = links.some((link) => link.name === name);
    const outcome =
      isStored && !saved ? "The meter will be added to it." : "Many gateways take only one connection.";
    return notice("info", `The link “${name}” already uses this address. ${outcome}`);
  }

  /** Return the link to save the meter in. That is a stored one if the test has found it at the address. */
  function destination(link, sharedName) {
    if (!sharedName || sharedName === link.name) return link;
    const stored = !saved && links.find(({ name }) => name === sharedName);
    if (!stored && !link.url.includes("://"))
      throw userError(`The link “${sharedName}” has this serial port open, so no other link can use it.`);
    return stored || link;
  }

  async function save() {
    const keys = identity.read();
    checkAddressAndList();
    const reply = currentTest();
    if (!reply && !isUnchanged()) throw userError("Make a test read before you save.");
    const edited = tables();
    const device = { ...edited.device, ...keys };
    const link = destination(edited.link, reply?.link);
    const twin = link.devices?.find((other) => other !== saved?.device && (other.unit ?? 1) === device.unit);
    if (twin?.driver === "modbus")
      refuse(unit, `${twin.name ?? twin.id} already has this unit ID on this line.`);
    if (saved) await changeMeter(saved, { link, device });
    const id = saved ? device.id : await addMeter(link, device);
    forgetEdits(form);
    const hasAppeared = await meterAppears(id, gotValues(reply));
    if (signal.aborted) return;
    if (hasAppeared) location.hash = `#/device/${encodeURIComponent(id)}`;
    else
      finish(
        "The meter is saved, but its link has not started yet. See ",
        h("a", { href: "#/status" }, "Status"),
        ".",
      );
  }

  async function remove() {
    if (!confirm(`Stop reading ${start.name ?? start.id}? Its past values are kept.`)) return;
    await removeMeter(saved);
    forgetEdits(form);
    finish(
      "The meter is no longer read. Its past values are still on ",
      deviceLink(start.id, "its page"),
      ".",
    );
  }

  const finish = (...text) => fill(form, h("p.notice.info", { role: "status" }, text));
  const form = h(
    "div.stack.meter-form",
    identity.element,
    where,
    list.element,
    card(
      "Test read",
      muted("A test read changes nothing in the meter, and stores nothing."),
      h("div.row.bottom", corrections.element, readButton),
      testFeedback,
      summary,
      values.element,
    ),
    feedback,
    h("div.row", saveButton, saved && actionButton("Remove meter", remove, feedback)),
  );
  // After an edit, the first examination no longer shows the meter as it is saved.
  form.addEventListener("input", () => (savedRequest ??= ""));
  upload.examine();
  return [heading(saved ? `Change ${start.name ?? start.id}` : "Add a meter"), guarded(form)];
}

/** Build the card with the name, the interval and the tags. `read()` returns their keys. */
function identityFields(device) {
  const name = h("input", {
    value: device.name,
    required: true,
    pattern: String.raw`.*\S.*`,
    maxlength: 200,
  });
  const chosen = device.poll_s ?? 1;
  const periods = [...new Set([...POLL_PERIODS_S, chosen])].sort((a, b) => a - b);
  const period = select(
    periods.map((seconds) => [seconds, duration(seconds)]),
    chosen,
  );
  const tags = editableRows(Object.entries(device.tags ?? {}), tagForm, "tag", () => []);
  const element = card(
    "Meter",
    h("div.row.top", field("Name", name), field("Read every", period)),
    tags.element,
  );
  function read() {
    checkFields(element);
    const pairs = tags.read().filter((pair) => pair.some(Boolean));
    if (pairs.some(([key]) => !key)) throw userError("Each tag needs a name.");
    if (new Set(pairs.map(([key]) => key)).size < pairs.length)
      throw userError("A meter can have each tag only once.");
    const keys = { name: name.value.trim(), poll_s: Number(period.value) };
    return { ...keys, tags: pairs.length ? Object.fromEntries(pairs) : undefined };
  }
  return { element, read };
}

/** Throw for the first field in `part` that is invalid. */
function checkFields(part) {
  const input = part.querySelector("input:invalid");
  if (!input) return;
  const range = input.type === "number" && `Give a whole number from ${input.min} to ${input.max}.`;
  refuse(input, range || input.dataset.advice || "Fill this in.");
}

/** Show a message beside a field until it is edited, and throw. */
function refuse(input, message) {
  input.parentElement.querySelector(".failure")?.remove();
  const note = h("small.failure", { id: `${input.id}-error` }, message);
  input.after(note);
  input.ariaInvalid = "true";
  input.setAttribute("aria-describedby", note.id);
  input.addEventListener(
    "input",
    () => {
      note.remove();
      input.ariaInvalid = null;
      input.removeAttribute("aria-describedby");
    },
    { once: true },
  );
  input.focus();
  throw userError(`${input.labels[0].textContent}: ${message}`);
}
