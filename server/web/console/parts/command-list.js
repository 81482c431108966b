// An editable list of commands, each with a form that is built from its schema.

import { field, fill, h, muted, select } from "../dom.js";
import families from "../families.js";
import { duration, humanize } from "../format.js";
import { splitCommandError } from "../server-messages.js";
import { durationInput } from "./duration.js";
import { schemaForm } from "./schema-form.js";

const NO_COMMAND = -1;

/** Build the control for a command's field in seconds, which then takes any unit of time. */
export function durationControl({ minimum, maximum }, label) {
  const control = durationInput(label);
  const range = maximum != null && muted(`${duration(minimum ?? 0)} to ${duration(maximum)}`);
  return {
    element: h("div.row", control.element, range),
    // The service's error for this text names the field, and so is shown beside it.
    read: () => (control.input.validity.badInput ? "not a number" : control.read()),
    write: control.write,
  };
}

/** Build the list. `control` and `startFrom` are optional hooks that are passed on to `schemaForm`. */
export function commandList(schemas, { control, startFrom, allowsSeveral }) {
  const names = Object.keys(schemas);
  const defaultName = Object.values(families)
    .map((family) => family.defaultCommand)
    .find((name) => name in schemas);
  const commands = [];
  const holder = h("div.stack");
  const changed = () => holder.dispatchEvent(new Event("input", { bubbles: true }));

  const controlFor = (schema, label, name, form) =>
    control?.(schema, label, name, form) || (name.endsWith("_s") && durationControl(schema, label));

  function add() {
    const command = {};
    const chosen = select(
      names.map((name) => [name, humanize(name)]),
      defaultName,
      { oninput: draw },
    );
    const body = h("div.stack");
    function draw() {
      command.form = schemaForm(schemas[chosen.value], controlFor, (form) => startFrom?.(chosen.value, form));
      fill(body, h("p.muted", schemas[chosen.value].description), command.form.element);
    }
    function remove() {
      commands.splice(commands.indexOf(command), 1);
      box.remove();
      changed();
    }
    const box = h(
      "fieldset",
      h(
        "div.heading",
        field("Command", chosen),
        commands.length > 0 && h("button.small", { onclick: remove }, "Remove"),
      ),
      body,
    );
    draw();
    commands.push(command);
    holder.append(box);
    changed();
  }
  add();

  return {
    element: h(
      "div.stack",
      holder,
      allowsSeveral && h("div", h("button", { onclick: add }, "Add a command")),
    ),
    read: () => commands.map(({ form }) => form.read()),
    isComplete: () => commands.every(({ form }) => form.isComplete()),
    /** Show each error beside its field, and return those that belong to no field. */
    showErrors(messages) {
      const defaultIndex = allowsSeveral ? NO_COMMAND : 0;
      const errors = messages.map((text) => splitCommandError(text) ?? { index: defaultIndex, text });
      const errorsOf = (index) => errors.filter((error) => error.index === index).map((error) => error.text);
      return [
        ...errorsOf(NO_COMMAND),
        ...commands.flatMap(({ form }, index) => form.showErrors(errorsOf(index))),
      ];
    },
  };
}
