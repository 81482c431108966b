// One or more commands, each with the form of its schema.

import { field, fill, h, select } from "../dom.js";
import families from "../families.js";
import { words } from "../format.js";
import { schemaForm } from "./schema-form.js";

export function commandList(schemas, { control, startFrom, takesSeveral }) {
  const names = Object.keys(schemas);
  const usual = Object.values(families)
    .map((one) => one.usualCommand)
    .find((name) => name in schemas);
  const commands = [];
  const holder = h("div.stack");
  const changed = () => holder.dispatchEvent(new Event("input", { bubbles: true }));

  function add() {
    const command = {};
    const chosen = select(
      names.map((name) => [name, words(name)]),
      usual,
      { oninput: draw },
    );
    const body = h("div.stack");
    function draw() {
      command.form = schemaForm(schemas[chosen.value], control, (form) => startFrom?.(chosen.value, form));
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
    element: h("div.stack", holder, takesSeveral && h("div", h("button", { onclick: add }, "Add a command"))),
    read: () => commands.map(({ form }) => form.read()),
    isComplete: () => commands.every(({ form }) => form.isComplete()),
    /** Returns the sentences that belong to no field. */
    showFaults(sentences) {
      const place = (text) =>
        text.match(/^commands\[(\d+)\](?:\.|: )(.*)/s) ?? [text, takesSeveral ? -1 : 0, text];
      const own = (index) =>
        sentences
          .map(place)
          .filter(([, at]) => Number(at) === index)
          .map((found) => found[2]);
      return [...own(-1), ...commands.flatMap(({ form }, index) => form.showFaults(own(index)))];
    },
  };
}
