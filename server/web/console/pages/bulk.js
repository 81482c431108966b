// The page that applies one change to all the devices that are selected on the Fleet page.

import { api, devicePath, userError } from "../api.js";
import { actionButton, badge, card, emptyState, fill, h, heading, muted, notice, table } from "../dom.js";
import families from "../families.js";
import { byName, deviceLink, pluralize, sentence, summarize } from "../format.js";
import { live } from "../live.js";
import { isOpen, stateBadge } from "../parts/downlinks.js";
import { compareAddress, selection } from "../parts/selection.js";
import { tagForm } from "../parts/settings.js";
import { withoutKeyPaths } from "../server-messages.js";

const CONCURRENCY = 4;
const MAX_NAMED_AT_ONCE = 12;

/** Run `work` on each item, a few at a time. An item that fails is returned with its `error`. */
async function runOnEach(items, work) {
  const results = [];
  const waiting = items.entries();
  async function worker() {
    for (const [index, item] of waiting)
      results[index] = await work(item).catch((error) => ({ ...item, error: error.message }));
  }
  await Promise.all(Array.from({ length: CONCURRENCY }, worker));
  return results;
}

const linkTo = ({ device }) => deviceLink(device.id, device.name);
const refused = (result) => [badge("refused", "bad"), h("small", sentence(withoutKeyPaths(result.error)))];

/** List the devices for which something has failed, each with its reason. */
const failures = (results) =>
  results.length > 0 &&
  table(
    ["Device", "Reason"],
    results.map((result) => [linkTo(result), sentence(result.error)]),
  );

/** Return what has become of the change on one device. */
function outcomeOf({ error, downlinks }) {
  if (error || downlinks.some((entry) => !isOpen(entry) && entry.state !== "applied")) return "failed";
  if (!downlinks.length) return "needed no new command";
  return downlinks.some(isOpen) ? "waiting" : "applied";
}

/** Account for every device, as in "Applied on 1 of 6, 5 failed". */
function tally(results) {
  const count = (outcome) => results.filter((result) => outcomeOf(result) === outcome).length;
  const others = ["failed", "waiting", "needed no new command"]
    .filter(count)
    .map((outcome) => `${count(outcome)} ${outcome}`);
  const text = [`Applied on ${count("applied")} of ${results.length}`, ...others].join(", ");
  return [
    h(
      "div.row",
      h("progress", { max: results.length, value: count("applied"), "aria-label": "Applied" }),
      h(count("failed") ? "b.shape.bad" : "b", { role: "status" }, text),
    ),
    count("waiting") > 0 &&
      muted(
        "A LoRaWAN device receives a command after its next uplink. You can leave this page: each device's page also shows its progress.",
      ),
  ];
}

const failedFirst = (results) =>
  results.toSorted((a, b) => (outcomeOf(b) === "failed") - (outcomeOf(a) === "failed"));

/** Show the state of each device's downlinks, and keep polling those that are still open. */
function progress(sent, signal) {
  async function follow(result) {
    const read = (entry) =>
      isOpen(entry) ? api(devicePath(entry.device, `/downlinks/${entry.id}`)).catch(() => entry) : entry;
    return Object.assign(result, { downlinks: await Promise.all((result.downlinks ?? []).map(read)) });
  }
  const state = (entry) => h("div", stateBadge(entry), h("small", entry.reason && sentence(entry.reason)));
  function row(result) {
    if (result.error) return [linkTo(result), refused(result)];
    return [
      linkTo(result),
      result.downlinks.length ? result.downlinks.map(state) : muted("Nothing new was sent"),
    ];
  }
  return live(
    signal,
    2,
    () => runOnEach(sent, follow),
    (all) => [tally(all), table(["Device", "State"], failedFirst(all).map(row))],
  );
}

/** Build the card that previews and sends a family's `bulkForm`. */
function configurationCard(form, devices, otherCount, signal) {
  const [feedback, outcome] = [h("div"), h("div.stack")];
  const put = (job, isDryRun) =>
    api(devicePath(job.device.id, "/configuration"), {
      method: "PUT",
      json: { ...job.change, dry_run: isDryRun },
    }).then(({ downlinks }) => ({ ...job, downlinks }));
  const plan = (entry, device) => [
    entry.commands.map((command) => h("div", summarize(command, { device }))),
    entry.warnings.map((text) => h("small", sentence(text))),
  ];
  const row = (job) => [
    linkTo(job),
    job.error
      ? refused(job)
      : [
          job.downlinks.length
            ? job.downlinks.map((entry) => plan(entry, job.device))
            : muted("Already set, or already being sent"),
          job.caution && notice("warn", job.caution),
        ],
  ];

  async function preview() {
    const changeFor = form.read();
    // The change is worked out again for sending, so that it keeps what others have set since the preview.
    const run = (jobs, isDryRun) =>
      runOnEach(
        jobs.map(({ device }) => ({ device, downlinks: [] })),
        async ({ device }) => put({ device, ...(await changeFor(device)) }, isDryRun),
      );
    const planned = await run(
      devices.map((device) => ({ device })),
      true,
    );
    const accepted = planned.filter((job) => !job.error);
    const refusals = planned.filter((job) => job.error);
    const send = async () => fill(outcome, progress([...refusals, ...(await run(accepted, false))], signal));
    const sendRow =
      accepted.length > 0 &&
      h(
        "div.row",
        actionButton(`Send to ${pluralize(accepted.length, "device")}`, send, feedback, { primary: true }),
      );
    fill(
      outcome,
      h("h3", "Preview: nothing is sent yet"),
      refusals.length > 0 &&
        notice("warn", `${refusals.length} of ${planned.length} cannot take this change.`),
      sendRow,
      table(["Device", "Commands to send"], failedFirst(planned).map(row)),
    );
  }
  return card(
    form.title,
    otherCount > 0 && muted(`It leaves out ${pluralize(otherCount, "selected device")} of another kind.`),
    h(
      "div.row.bottom",
      { oninput: () => fill(outcome) },
      form.controls,
      actionButton("Preview", preview, feedback),
    ),
    feedback,
    outcome,
  );
}

function tagCard(devices) {
  const [form, feedback] = [tagForm([]), h("div")];
  async function change(isRemoved) {
    const [key, value] = form.read();
    if (!key) throw userError("Enter the name of the tag.");
    const question = `Remove the tag ${key} from ${pluralize(devices.length, "device")}? The limits for that tag then stop applying to them.`;
    if (isRemoved && !confirm(question)) return;
    const json = { tag_changes: { [key]: isRemoved ? null : value } };
    const results = await runOnEach(
      devices.map((device) => ({ device })),
      async ({ device }) => {
        const saved = await api(devicePath(device.id), { method: "PUT", json });
        if (isRemoved && Object.hasOwn(saved.tags, key))
          throw userError("the tag comes from its network server or its link, and must be removed there");
        return { device };
      },
    );
    const failed = results.filter((result) => result.error);
    const done = `Done for ${results.length - failed.length} of ${results.length}`;
    fill(
      feedback,
      failed.length ? notice("bad", `${done}, ${failed.length} failed.`) : notice("good", `${done}.`),
      failures(failed),
    );
  }
  return card(
    "Tags",
    h(
      "div.row.bottom",
      form.controls,
      actionButton("Set on all", () => change(false), feedback),
      actionButton("Remove from all", () => change(true), feedback),
    ),
    feedback,
  );
}

export default async function bulk({ signal }) {
  const found = await runOnEach(
    selection.all().map((id) => ({ device: { id } })),
    ({ device }) => api(devicePath(device.id)),
  );
  const unread = found.filter((result) => result.error);
  const skipped =
    unread.length > 0 &&
    card(
      null,
      notice(
        "warn",
        `${unread.length} of the ${found.length} selected devices could not be read, and nothing here changes them.`,
      ),
      failures(unread),
    );
  const devices = found
    .filter((result) => !result.error)
    .sort((a, b) => byName(a.name ?? a.id, b.name ?? b.id));
  const back = h("a.button", { href: "#/fleet" }, "Back to the fleet");
  if (!devices.length)
    return [
      heading("Selected devices", back),
      skipped || card(null, emptyState("No devices are selected", "Select some on the Fleet page.")),
    ];
  const forms = Object.entries(families).map(([name, family]) => {
    const members = devices.filter((device) => device.family === name);
    const form = members.length > 0 && family.bulkForm(members);
    return form && configurationCard(form, members, devices.length - members.length, signal);
  });
  return [
    heading(
      pluralize(devices.length, "selected device"),
      h("a.button", { href: compareAddress(devices.map((device) => device.id)) }, "Compare"),
      back,
    ),
    h(
      "details",
      { open: devices.length <= MAX_NAMED_AT_ONCE },
      h("summary", "Which devices"),
      h(
        "div.row.device-names",
        devices.map((device) => h("span.chip", linkTo({ device }))),
      ),
    ),
    skipped,
    forms,
    tagCard(devices),
  ];
}
