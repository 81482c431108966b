// Wall views: screens that stay signed in, read-only, until they are revoked.

import { api, wallAddress } from "../api.js";
import { actionButton, card, copyable, h, muted, notice, select, table } from "../dom.js";
import { dateTime } from "../format.js";
import { live } from "../live.js";
import { checkName, nameInput, smallForm } from "./small-form.js";

const VIEWS = { alarms: "Alarms", machines: "Machines" };

function linkState(wall) {
  if (wall.opened_at) return `Opened ${dateTime(wall.opened_at)}`;
  const hasExpired = Date.parse(wall.link_expires_at) < Date.now();
  return hasExpired
    ? "Expired without being opened"
    : `Can be opened until ${dateTime(wall.link_expires_at)}`;
}

export function wallViews(signal) {
  const feedback = h("div");

  async function create({ name, view, tag }) {
    checkName(name);
    const { link } = await api("v1/walls", { json: { name, view, tag: tag || null } });
    await list.refresh();
    return [
      notice(
        "good",
        "Open this link in the browser of the wall's screen. It works once, and cannot be shown again.",
      ),
      // Behind a proxy, this browser knows the console's address better than the service may.
      copyable("Link", new URL(new URL(link).hash, location.href).href),
    ];
  }

  async function revoke(wall) {
    if (!confirm(`Revoke ${wall.name}? Its screen is signed out at once.`)) return;
    await api(`v1/walls/${encodeURIComponent(wall.name)}`, { method: "DELETE" });
    await list.refresh();
  }

  function row(wall) {
    const button = actionButton("Revoke", () => revoke(wall), feedback, { key: `revoke ${wall.name}` });
    Object.assign(button, { ariaLabel: `Revoke ${wall.name}`, className: "small" });
    const shows = [h("a", { href: wallAddress(wall) }, VIEWS[wall.view]), wall.tag && h("small", wall.tag)];
    return [wall.name, shows, linkState(wall), h("div.row.end", button)];
  }

  const draw = ({ walls }) =>
    walls.length ? table(["Screen", "Shows", "Link", ""], walls.map(row)) : muted("No wall views yet.");
  const list = live(signal, 5, () => api("v1/walls"), draw);
  const fields = {
    name: ["Name", nameInput({ placeholder: "Control room" })],
    view: ["Shows", select(Object.entries(VIEWS))],
    tag: [
      "Tag",
      h("input", { maxlength: 300, placeholder: "site=north" }),
      "Leave it empty to show all devices.",
    ],
  };
  return [
    card(
      null,
      h("p", "A screen on the wall stays signed in until you revoke it. It can only read."),
      list,
      feedback,
    ),
    card("Create a wall view", smallForm(fields, "Create wall view", create)),
  ];
}
