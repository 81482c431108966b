// Connecting an application of ChirpStack or The Things Stack, as `fieldcodec connect` does.

import { api, userError } from "../api.js";
import { actionButton, card, fill, h, heading, muted, notice, table } from "../dom.js";
import { deviceLink, pluralize, sentence } from "../format.js";
import { firstUplink } from "../parts/first-uplink.js";
import { lorawanCodecs } from "../parts/lorawan-codecs.js";
import { tableFields } from "../setup/controls.js";
import { backButton, enterPresses, turnedOffPage, withFieldErrors } from "../setup/editor.js";
import { consoleUrl, isLocalUrl } from "../setup/own-address.js";
import { isSame } from "../setup/schemas.js";
import { pageOf } from "../setup/stored.js";
import { moreSettings } from "../setup/table-forms.js";
import { forgetEdits, guarded } from "../unsaved.js";

const TEXT = { type: "string" };
const SERVERS = {
  chirpstack: {
    title: "ChirpStack",
    other: "ttn",
    address: {
      example: "http://HOST:8080",
      help: "The address at which you open ChirpStack, or that of its REST proxy.",
    },
    key: "In ChirpStack, open API Keys and add one. It must not be read-only.",
  },
  ttn: {
    title: "The Things Stack",
    other: "chirpstack",
    address: { example: "https://eu1.cloud.thethings.network", help: "The cluster that has the devices." },
    key: "In your application, add an API key that may view devices, edit basic settings, read traffic and write downlink traffic.",
  },
};

/** People copy the address of any page of the server's console. This matches the part after the server's own. */
const CONSOLE_PAGE = /(#|(?<!\/)\/console(\/|$)).*/;

/** Build a form of the `properties`. Those in `first` are shown, and the others are under More settings. */
function stepForm({ properties, required, first, words, value }) {
  const fields = tableFields({ schema: { properties, required }, words, value });
  const others = fields.keys.filter((key) => !first.includes(key));
  return {
    ...fields,
    element: h("div.stack", h("div.settings", fields.rows(first)), moreSettings(fields.rows(others))),
  };
}

const accessForm = (kind) =>
  stepForm({
    properties: {
      server_url: TEXT,
      api_key: { ...TEXT, format: "password" },
      ca_file: { ...TEXT, format: "path" },
      ...(kind === "ttn" && { identity_url: TEXT }),
    },
    required: ["server_url", "api_key"],
    first: ["server_url", "api_key"],
    words: {
      server_url: { label: "Address", ...SERVERS[kind].address },
      api_key: { help: SERVERS[kind].key },
      identity_url: {
        label: "Identity Server",
        help: "Only if it has another address. The Things Network has it in the cluster eu1.",
      },
    },
  });

/** `applications` is null if the key may not list them. */
function applicationForm(kind, applications, codecs) {
  const hasTenants = new Set(applications?.map(({ tenant }) => tenant)).size > 1;
  const names = applications?.map(({ id, name, tenant }) => [id, hasTenants ? `${name} (${tenant})` : name]);
  const menu = (pairs) => ({ enum: pairs.map(([value]) => value) });
  return stepForm({
    properties: {
      application: names ? menu(names) : TEXT,
      codec: menu(codecs),
      uplinks: { enum: ["webhook", "mqtt"], default: "webhook" },
      service_url: TEXT,
      name: TEXT,
      ...(kind === "ttn" && { gateways: { type: "array", items: TEXT } }),
    },
    required: ["application"],
    first: ["application", "codec", "uplinks", "service_url"],
    value: { service_url: consoleUrl(), application: names?.length === 1 ? names[0][0] : undefined },
    words: {
      application: names
        ? { choices: Object.fromEntries(names) }
        : { label: "Application ID", help: "ChirpStack shows it beside the application's name." },
      codec: {
        label: "Default codec",
        help: "For devices that do not name one.",
        choices: Object.fromEntries(codecs),
      },
      uplinks: { label: "Uplinks come by", choices: { webhook: "A webhook", mqtt: "MQTT" } },
      service_url: {
        label: "Address of fieldcodec",
        help: `The webhook posts to it, so ${SERVERS[kind].title} must be able to reach it.`,
      },
      name: {
        help: "For the list of network servers. You need one only if two servers have the same application ID.",
      },
      gateways: {
        label: "Gateways for multicast groups",
        help: "Their IDs, with commas between them.",
        isWordList: true,
      },
    },
  });
}

function deviceReport({ added, changed, unchanged, skipped, warnings }, isDone) {
  const link = (device) => (isDone ? deviceLink(device.id, device.name) : (device.name ?? device.id));
  const rows = [
    ...added.map((device) => [link(device), device.id, "New"]),
    ...changed.map((device) => [link(device), device.id, `Changes: ${device.parts.join(", ")}`]),
  ];
  const [add, change] = isDone ? ["added", "changed"] : ["to add", "to change"];
  return [
    h(
      "p",
      `Devices: ${added.length} ${add}, ${changed.length} ${change}, ${unchanged} unchanged, ${skipped.length} skipped.`,
    ),
    rows.length > 0 &&
      h(
        "details",
        h("summary", `Show ${pluralize(rows.length, "device")}`),
        table(["Device", "ID", "What"], rows),
      ),
    skipped.map(({ name, reason }) =>
      notice("warn", `${name} ${isDone ? "was" : "will be"} skipped. ${sentence(reason)}`),
    ),
    warnings.map((text) => notice("warn", sentence(text))),
  ];
}

function steps({ webhook, network_server: { name, action } }) {
  const server = {
    add: `Save the network server “${name}” with the API key, for downlinks.`,
    change: `Give the network server “${name}” this address and API key.`,
    keep: `Keep the network server “${name}” of the configuration file.`,
  }[action];
  const hook = webhook?.length === 0 ? ["Keep the webhook, which is in place."] : (webhook ?? []);
  return h(
    "ul.plan",
    [...hook, server].map((text) => h("li", text)),
  );
}

export default async function application({ query, signal }) {
  const kind = Object.hasOwn(SERVERS, query.kind) ? query.kind : "chirpstack";
  const { title, other } = SERVERS[kind];
  const [{ enabled }, codecs] = await Promise.all([api("v1/settings"), lorawanCodecs()]);
  if (!enabled) return turnedOffPage(`Connect ${title}`, "network_servers");
  const page = guarded(h("div.stack.setup-form"));

  /** Add a step with a button. `next()` returns the following step, which goes when this one is changed. */
  function step(stepTitle, body, form, label, next) {
    const [feedback, following] = [h("div"), h("div.stack")];
    let edits = 0;
    async function work() {
      const editsBefore = edits;
      const content = await (form ? withFieldErrors(form, next) : next());
      if (edits !== editsBefore) return;
      fill(following, content);
      actions.hidden = true;
      following.querySelector("h2")?.focus();
    }
    const button = actionButton(label, work, feedback, { primary: true });
    const actions = h("div.row", button);
    function oninput() {
      edits++;
      fill(following);
      actions.hidden = false;
    }
    const own = card(null, h("h2", { tabindex: -1 }, stepTitle), body, feedback, actions);
    own.addEventListener("input", oninput);
    own.addEventListener("keydown", enterPresses(button));
    return [own, following];
  }

  async function apply(request) {
    const { webhooks: before } = await api("v1/status");
    const done = await api("v1/connect/apply", { json: request });
    forgetEdits(page);
    const entry = { name: done.network_server.name, source: "store", table: {} };
    fill(
      page,
      card(
        `${done.application.name} is connected`,
        deviceReport(done.devices, true),
        request.service_url
          ? firstUplink(signal, before)
          : notice(
              "warn",
              "No uplinks arrive until ",
              h("a", { href: pageOf("network_servers", entry) }, entry.name),
              " has its MQTT broker.",
            ),
        h("div.row", h("a.button.primary", { href: "#/fleet" }, "Show the fleet"), backButton()),
      ),
    );
    Object.assign(page.querySelector("h2"), { tabIndex: -1 }).focus();
  }

  async function planStep(access, form) {
    const { uplinks, service_url: url, ...chosen } = form.read();
    if (uplinks !== "mqtt" && !url) throw userError("service_url: is required for a webhook");
    const request = { ...access, ...chosen, service_url: uplinks === "mqtt" ? null : url };
    const loadPlan = () => api("v1/connect/plan", { json: request });
    const shown = h("div.stack");
    let plan;
    function show(latest) {
      plan = latest;
      fill(shown, steps(plan), deviceReport(plan.devices, false));
    }
    async function connect() {
      const latest = await loadPlan();
      if (isSame(latest, plan)) return apply(request);
      show(latest);
      throw userError("The plan has changed meanwhile. Check it again, and then connect.");
    }
    show(await loadPlan());
    const caution =
      isLocalUrl(request.service_url ?? "") &&
      notice(
        "info",
        `The address ${url} works only if ${title} runs on the same computer as fieldcodec, and not in a container.`,
      );
    const body = [muted("Nothing has been changed yet."), shown, caution];
    return step("3. Check the plan", body, null, "Connect", connect);
  }

  async function applicationStep(access) {
    const { applications } = await api("v1/connect/applications", { json: access });
    if (applications?.length === 0)
      throw userError(`This key has no application in ${title}. Create one there first.`);
    const form = applicationForm(kind, applications, codecs);
    const hint =
      !applications &&
      notice(
        "info",
        "The applications cannot be listed with this key. It is a tenant's key, or it is wrong. For a tenant's key, enter the application's ID.",
      );
    return step("2. Choose the application", [hint, form.element], form, "Show the plan", () =>
      planStep(access, form),
    );
  }

  const access = accessForm(kind);
  function findApplications() {
    const typed = access.read();
    return applicationStep({ kind, ...typed, server_url: typed.server_url?.replace(CONSOLE_PAGE, "") });
  }
  fill(page, step(`1. Sign in to ${title}`, access.element, access, "Find applications", findApplications));
  return [
    heading(
      `Connect ${title}`,
      h("a.button", { href: `#/application?kind=${other}` }, `Connect ${SERVERS[other].title}`),
      h("a.button", { href: "#/connect" }, "Another server"),
    ),
    page,
  ];
}
