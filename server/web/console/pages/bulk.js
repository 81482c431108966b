// The page that applies one change to all the devices that are selected on the Fleet page.

import { api, devicePath, userError } from "../api.js";
import { actionButton, badge, card, emptyState, fill, h, heading, muted, notice, table } from "../dom.js";
import families from "../families.js";
import { byName, deviceLink, pluralize, sentence, summarize } from "../format.js";
import { live } from "../live.js";
import { isOpen, stateBadge } from "../parts/downlinks.js";
import { selection } from "../parts/selection.js";
import { tagForm } from "../parts/settings.js";

const CONCURRENCY = 4;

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
const refused = (result) => [badge("Refused", "bad"), h("small", sentence(result.error))];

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
    (all) => {
      const addressed = all.filter((result) => result.downlinks.length);
      const applied = addressed.filter((result) =>
        result.downlinks.every((entry) => entry.state === "applied"),
      ).length;
      return [
        h(
          "div.row",
          h("progress", { max: addressed.length || 1, value: applied, "aria-label": "Applied" }),
          h("b", { role: "status" }, `Applied on ${applied} of ${addressed.length}`),
        ),
        muted(
          "A LoRaWAN device receives a command after its next uplink. You can leave this page: each device's page also shows its progress.",
        ),
        table(["Device", "State"], all.map(row)),
      ];
    },
  );
}

/** Build the card that previews and sends a family's `bulkForm`. */
function configurationCard(form, devices, signal) {
  const [feedback, outcome] = [h("div"), h("div.stack")];
  const put = (job, isDryRun) =>
    api(devicePath(job.device.id, "/configuration"), {
      method: "PUT",
      json: { ...job.change, dry_run: isDryRun },
    }).then(({ downlinks }) => ({ ...job, downlinks }));
  const plan = (entry) => [
    entry.commands.map((command) => h("div", summarize(command))),
    entry.warnings.map((text) => h("small", sentence(text))),
  ];
  const row = (job) => [
    linkTo(job),
    job.error
      ? refused(job)
      : [
          job.downlinks.length ? job.downlinks.map(plan) : muted("Already set, or already being sent"),
          job.caution && notice("warn", job.caution),
        ],
  ];

  async function preview() {
    const changeFor = form.read();
    const planned = await runOnEach(
      devices.map((device) => ({ device })),
      async ({ device }) => put({ device, ...(await changeFor(device)) }, true),
    );
    const accepted = planned.filter((job) => !job.error);
    async function send() {
      const sent = await runOnEach(accepted, (job) => put({ ...job, downlinks: [] }, false));
      const failedInPreview = planned.filter((result) => result.error);
      const results = sent.map((result) => (result.error ? { ...result, downlinks: [] } : result));
      fill(outcome, progress([...failedInPreview, ...results], signal));
    }
    const sendRow =
      accepted.length > 0 &&
      h(
        "div.row",
        actionButton(`Send to ${pluralize(accepted.length, "device")}`, send, feedback, { primary: true }),
      );
    fill(
      outcome,
      h("h3", "Preview: nothing is sent yet"),
      sendRow,
      table(["Device", "Commands to send"], planned.map(row)),
    );
  }
  return card(
    form.title,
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
    const results = await runOnEach(devices, async ({ id }) => {
      const others = Object.entries((await api(devicePath(id))).tags).filter(([name]) => name !== key);
      const saved = await api(devicePath(id), {
        method: "PUT",
        json: { tags: Object.fromEntries(isRemoved ? others : [...others, [key, value]]) },
      });
      if (isRemoved && Object.hasOwn(saved.tags, key))
        throw userError("the tag comes from its network server or its link");
      return saved;
    });
    const failed = results.filter((result) => result.error);
    fill(
      feedback,
      notice(
        failed.length ? "warn" : "good",
        `Done for ${results.length - failed.length} of ${results.length}.`,
      ),
      failed.slice(0, 10).map((result) => notice("bad", `${result.name ?? result.id}: ${result.error}`)),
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
    selection.all().map((id) => ({ id })),
    ({ id }) => api(devicePath(id)),
  );
  const devices = found
    .filter((result) => !result.error)
    .sort((a, b) => byName(a.name ?? a.id, b.name ?? b.id));
  const back = h("a.button", { href: "#/fleet" }, "Back to the fleet");
  if (!devices.length)
    return [
      heading("Selected devices", back),
      card(null, emptyState("No devices are selected", "Select some on the Fleet page.")),
    ];
  const forms = Object.entries(families).map(([name, family]) => {
    const members = devices.filter((device) => device.family === name);
    const form = members.length > 0 && family.bulkForm(members);
    return form && configurationCard(form, members, signal);
  });
  return [
    heading(pluralize(devices.length, "selected device"), back),
    found
      .filter((result) => result.error)
      .slice(0, 10)
      .map((result) => notice("warn", `${result.id} is skipped: ${result.error}`)),
    forms,
    tagCard(devices),
  ];
}
