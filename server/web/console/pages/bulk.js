// One change to all the devices that are selected.

import { api, devicePath, refusal } from "../api.js";
import { action, badge, card, empty, fill, h, heading, muted, notice, table } from "../dom.js";
import families from "../families.js";
import { byName, counted, deviceLink, sentence, summary } from "../format.js";
import { live } from "../live.js";
import { isOpen, stateBadge } from "../parts/ledger.js";
import { selection } from "../parts/selection.js";
import { tagForm } from "../parts/settings.js";

const AT_ONCE = 4;

/** One device's refusal holds up no other. */
async function forEach(items, work) {
  const results = [];
  const waiting = items.entries();
  async function worker() {
    for (const [index, item] of waiting)
      results[index] = await work(item).catch((error) => ({ ...item, fault: error.message }));
  }
  await Promise.all(Array.from({ length: AT_ONCE }, worker));
  return results;
}

const named = ({ device }) => deviceLink(device.id, device.name);
const refused = (one) => [badge("Refused", "bad"), h("small", sentence(one.fault))];

function progress(sent, signal) {
  async function follow(one) {
    const read = (entry) =>
      isOpen(entry) ? api(devicePath(entry.device, `/downlinks/${entry.id}`)).catch(() => entry) : entry;
    return Object.assign(one, { downlinks: await Promise.all((one.downlinks ?? []).map(read)) });
  }
  const state = (entry) => h("div", stateBadge(entry), h("small", entry.reason && sentence(entry.reason)));
  const row = (one) => [
    named(one),
    one.fault
      ? refused(one)
      : one.downlinks.length
        ? one.downlinks.map(state)
        : muted("Nothing new was sent"),
  ];
  return live(
    signal,
    2,
    () => forEach(sent, follow),
    (all) => {
      const addressed = all.filter((one) => one.downlinks.length);
      const applied = addressed.filter((one) =>
        one.downlinks.every((entry) => entry.state === "applied"),
      ).length;
      return [
        h(
          "div.row",
          h("progress", { max: addressed.length || 1, value: applied, "aria-label": "Applied" }),
          h("b", { role: "status" }, `Applied on ${applied} of ${addressed.length}`),
        ),
        muted(
          "A radio device takes a command after its next uplink. You can leave this page; each device's own shows the same.",
        ),
        table(["Device", "State"], all.map(row)),
      ];
    },
  );
}

function configuring(form, devices, signal) {
  const [report, outcome] = [h("div"), h("div.stack")];
  const put = (one, dry) =>
    api(devicePath(one.device.id, "/configuration"), {
      method: "PUT",
      json: { ...one.change, dry_run: dry },
    }).then(({ downlinks }) => ({ ...one, downlinks }));
  const plan = (entry) => [
    entry.commands.map((command) => h("div", summary(command))),
    entry.warnings.map((text) => h("small", sentence(text))),
  ];
  const row = (one) => [
    named(one),
    one.fault
      ? refused(one)
      : [
          one.downlinks.length ? one.downlinks.map(plan) : muted("It has this already, or is getting it"),
          one.caution && notice("warn", one.caution),
        ],
  ];

  async function preview() {
    const changeFor = form.read();
    const planned = await forEach(
      devices.map((device) => ({ device })),
      async ({ device }) => put({ device, ...(await changeFor(device)) }, true),
    );
    const good = planned.filter((one) => !one.fault);
    async function send() {
      const sent = await forEach(good, (one) => put({ ...one, downlinks: [] }, false));
      fill(
        outcome,
        progress(
          [
            ...planned.filter((one) => one.fault),
            ...sent.map((one) => (one.fault ? { ...one, downlinks: [] } : one)),
          ],
          signal,
        ),
      );
    }
    const sending =
      good.length > 0 &&
      h("div.row", action(`Send to ${counted(good.length, "device")}`, send, report, { primary: true }));
    fill(
      outcome,
      h("h3", "Preview: nothing is sent yet"),
      sending,
      table(["Device", "Would get"], planned.map(row)),
    );
  }
  return card(
    form.title,
    h("div.row.bottom", { oninput: () => fill(outcome) }, form.controls, action("Preview", preview, report)),
    report,
    outcome,
  );
}

function tagging(devices) {
  const [form, report] = [tagForm([]), h("div")];
  async function change(isRemoved) {
    const [key, value] = form.read();
    if (!key) throw refusal("Name the tag.");
    const results = await forEach(devices, async ({ id }) => {
      const others = Object.entries((await api(devicePath(id))).tags).filter(([name]) => name !== key);
      const saved = await api(devicePath(id), {
        method: "PUT",
        json: { tags: Object.fromEntries(isRemoved ? others : [...others, [key, value]]) },
      });
      if (isRemoved && Object.hasOwn(saved.tags, key))
        throw refusal("the tag comes from its network server or its link");
      return saved;
    });
    const failed = results.filter((one) => one.fault);
    fill(
      report,
      notice(
        failed.length ? "warn" : "good",
        `Done for ${results.length - failed.length} of ${results.length}.`,
      ),
      failed.slice(0, 10).map((one) => notice("bad", `${one.name ?? one.id}: ${one.fault}`)),
    );
  }
  return card(
    "Tags",
    h(
      "div.row.bottom",
      form.controls,
      action("Set on all", () => change(false), report),
      action("Remove from all", () => change(true), report),
    ),
    report,
  );
}

export default async function bulk({ signal }) {
  const found = await forEach(
    selection.all().map((id) => ({ id })),
    ({ id }) => api(devicePath(id)),
  );
  const devices = found.filter((one) => !one.fault).sort((a, b) => byName(a.name ?? a.id, b.name ?? b.id));
  const back = h("a.button", { href: "#/fleet" }, "Back to the fleet");
  if (!devices.length)
    return [
      heading("Selected devices", back),
      card(null, empty("None is selected", "Tick some on the Fleet page.")),
    ];
  const forms = Object.entries(families).map(([name, family]) => {
    const own = devices.filter((one) => one.family === name);
    const form = own.length > 0 && family.bulkForm(own);
    return form && configuring(form, own, signal);
  });
  return [
    heading(counted(devices.length, "selected device"), back),
    found
      .filter((one) => one.fault)
      .slice(0, 10)
      .map((one) => notice("warn", `${one.id} is left out: ${one.fault}`)),
    forms,
    tagging(devices),
  ];
}
