// The page of one device: its name and state, and a tab for each task.

import { api, devicePath, queryString, session } from "../api.js";
import { h } from "../dom.js";
import families from "../families.js";
import { live } from "../live.js";
import { showState } from "../navigation.js";
import { audit } from "../parts/audit.js";
import { charts } from "../parts/charts.js";
import { compartment } from "../parts/compartment.js";
import { deviceOverview } from "../parts/device-overview.js";
import { badges } from "../parts/device-summary.js";
import { downlinkList } from "../parts/downlinks.js";
import { events } from "../parts/events.js";
import { deviceLimits } from "../parts/limits.js";
import { replacement } from "../parts/replacement.js";
import { settings } from "../parts/settings.js";
import { tabs } from "../parts/tabs.js";

const reload = () => dispatchEvent(new Event("hashchange"));

/** Return the schemas of a wired device's commands, or null if its link is no longer configured. */
async function wiredCommands({ id, link }) {
  const { links } = await api("v1/links");
  if (!links.some(({ name }) => name === link.name)) return null;
  return (await api(devicePath(id, "/commands"))).commands;
}

export default async function devicePage({ id, signal }) {
  const load = () => api(devicePath(id));
  const device = await load();
  const family = families[device.family];
  const commands = device.link ? await wiredCommands(device) : {};
  const takesCommands = !device.link || Object.keys(commands ?? {}).length > 0;
  const hadCommands = device.retired || !commands;
  const mayCommand = takesCommands && session.may("operate") && !device.retired;

  const title = h("h1", device.name ?? device.id);
  const status = live(signal, 3, load, badges);
  function onSaved(saved) {
    if (saved.codec !== device.codec || saved.retired !== device.retired) return reload();
    title.textContent = saved.name ?? saved.id;
    showState({ title: title.textContent });
    return status.refresh();
  }
  // A tab's forms start from the device as it is when the tab is opened.
  const tab = (label, draw) => ({ label, draw: async (tabSignal) => draw(await load(), tabSignal) });
  const builder = h("a.button", { href: `#/builder?${queryString({ device: id })}` }, "Build a downlink");
  const configuration = family.configuration();

  return [
    h("div.device-heading", title, status),
    tabs(signal, {
      overview: { label: "Overview", draw: (tabSignal) => deviceOverview(id, tabSignal) },
      control:
        mayCommand &&
        family.hasControls(commands) &&
        tab("Control", (current, tabSignal) => family.controls(current, commands, tabSignal)),
      history: tab("History", charts),
      gas: family.hasTrend && tab("Gas", (current, tabSignal) => compartment(current, tabSignal, reload)),
      limits: tab("Limits", deviceLimits),
      configuration: configuration && tab("Configuration", configuration),
      commands:
        (takesCommands || hadCommands) &&
        tab("Commands", (current, tabSignal) => downlinkList(current, tabSignal, mayCommand && builder)),
      events: tab("Events", events),
      settings:
        session.may("operate") &&
        tab("Settings", async (current, tabSignal) => [
          await settings(current, onSaved),
          !family.hasTrend && replacement(current, tabSignal, reload),
        ]),
      audit: { label: "Audit log", draw: (tabSignal) => audit(tabSignal, device.id) },
    }),
  ];
}
