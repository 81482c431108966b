// The people who can sign in: adding, changing and removing them.

import { api, session } from "../api.js";
import { actionButton, badge, card, fill, h, muted, notice, select, table } from "../dom.js";
import { ago } from "../format.js";
import { live } from "../live.js";
import { PASSWORD_HINT, checkName, nameInput, passwordInput, smallForm } from "./small-form.js";

const ROLES = { read: "Viewer", operate: "Operator", admin: "Administrator" };
const ROLE_HINT =
  "A viewer only looks. An operator also acknowledges alarms, changes devices and sends commands. " +
  "An administrator may do everything.";

const userPath = (user) => `v1/users/${encodeURIComponent(user.name)}`;
const roleField = (scope) => ["Role", select(Object.entries(ROLES), scope), ROLE_HINT];
const isMe = (user) => user.name === session.caller.name;

/** The form of a new service, which signs its first administrator in under their own name. */
function firstUser() {
  async function create({ name, password, repeated }) {
    checkName(name);
    if (repeated !== password) throw new Error("repeated: this differs from the password");
    await api("v1/users", { json: { name, password, scope: "admin" } });
    await session.signIn({ name, password });
  }
  const fields = {
    name: ["Name", nameInput({ autocomplete: "username" }), "The audit log shows it beside what you do."],
    password: ["Password", passwordInput("new-password"), PASSWORD_HINT],
    repeated: ["Repeat it", passwordInput("new-password")],
  };
  const explanation = h(
    "p",
    "You will be an administrator, and can then add the others. Your token keeps working.",
  );
  return h(
    "div.single-form",
    card("Create your own user", explanation, smallForm(fields, "Create user", create)),
  );
}

function addForm(onAdded) {
  async function add(json) {
    checkName(json.name);
    const user = await api("v1/users", { json });
    form.reset();
    await onAdded();
    return notice("good", `${user.name} can sign in now, and can then change the password.`);
  }
  const fields = {
    name: ["Name", nameInput()],
    password: ["Password", passwordInput("new-password"), PASSWORD_HINT],
    scope: roleField("operate"),
  };
  const form = smallForm(fields, "Add user", add);
  return card("Add a person", form);
}

function changeForm(user, mayChangeRole, onDone) {
  async function save({ scope = user.scope, password }) {
    const json = { ...(scope !== user.scope && { scope }), ...(password && { password }) };
    await api(userPath(user), { method: "PUT", json });
    if (isMe(user) && json.scope) return location.reload();
    return onDone(Object.keys(json).length ? `${user.name} is changed.` : "Nothing was changed.");
  }
  const password = Object.assign(passwordInput("new-password"), { required: false });
  const fields = {
    scope: mayChangeRole && roleField(user.scope),
    password: !isMe(user) && [
      "New password",
      password,
      "Leave it empty to keep it. A new one signs them out.",
    ],
  };
  const cancel = h("button", { type: "button", onclick: () => onDone(null) }, "Cancel");
  return card(`Change ${user.name}`, smallForm(fields, "Save", save, cancel));
}

export function people(signal) {
  if (session.needsFirstUser()) return firstUser();
  const feedback = h("div");
  const adding = addForm(() => list.refresh());
  const editor = h("div", adding);

  async function finish(message) {
    fill(editor, adding);
    await list.refresh();
    fill(feedback, message && notice("good", message));
  }

  function change(user, isLast) {
    fill(editor, changeForm(user, !isLast, finish));
    editor.querySelector("select, input").focus();
  }

  async function remove(user) {
    const remark = user.signs_in_with === "oidc" ? " They can come back while the provider allows it." : "";
    if (!confirm(`Remove ${user.name}, and sign them out?${remark}`)) return;
    await api(userPath(user), { method: "DELETE" });
    if (isMe(user)) session.clear("Your user is removed.");
    else await finish(`${user.name} is removed.`);
  }

  function row(user, isLast) {
    const hasPassword = user.signs_in_with === "password";
    function button(label, work) {
      const element = actionButton(label, work, feedback, { key: `${label} ${user.name}` });
      return Object.assign(element, { ariaLabel: `${label} ${user.name}`, className: "small" });
    }
    return [
      [user.name, isMe(user) && [" ", badge("You")]],
      [ROLES[user.scope], isLast && h("small", "The last one cannot be removed")],
      hasPassword ? "Password" : "Single sign-on",
      user.signed_in_at ? ago(user.signed_in_at) : muted("Never"),
      h(
        "div.row.end",
        hasPassword && isMe(user) && h("a", { href: "#/password" }, "Change your password"),
        hasPassword && !(isLast && isMe(user)) && button("Change", () => change(user, isLast)),
        !isLast && button("Remove", () => remove(user)),
      ),
    ];
  }

  function draw({ users }) {
    const admins = users.filter((user) => user.scope === "admin" && user.signs_in_with === "password");
    const rows = users.map((user) => row(user, admins.length === 1 && admins[0] === user));
    return rows.length
      ? table(["User", "Role", "Signs in with", "Last sign-in", ""], rows)
      : muted("Nobody yet.");
  }

  const list = live(signal, 0, () => api("v1/users"), draw);
  return [card(null, list, feedback), editor];
}
