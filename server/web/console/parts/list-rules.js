// The rules for the lists in a script's result: items that are named by their IDs, and dated samples.

import { userError } from "../api.js";
import { field, fill, h } from "../dom.js";
import { editableRows } from "./rows.js";
import { ruleInput, setKey } from "./rule-inputs.js";

/** The first of a kind's `keys` is required. Each is [key, label, placeholder]. */
const KINDS = {
  lists: {
    title: "Lists whose items have IDs",
    help: "The items are named by their IDs instead of their positions.",
    noun: "list",
    path: "List",
    keys: [
      ["key", "Field with the ID"],
      ["value", "Field with the value", "All other fields"],
    ],
  },
  samples: {
    title: "Samples with their own times",
    help: "Each item is stored at its own time instead of the frame's.",
    noun: "samples",
    path: "List of samples",
    keys: [
      ["time", "Field with the time"],
      ["prefix", "Put before their names", "Optional"],
    ],
  },
};
const MAX_CHOICES = 100;

const isContainer = (value) => value !== null && typeof value === "object";

/** Yield each list and object in a result with its path, apart from the items of lists. */
function* containers(value, path = "") {
  if (!isContainer(value)) return;
  yield [path, value];
  if (Array.isArray(value)) return;
  for (const [key, inner] of Object.entries(value)) yield* containers(inner, path ? `${path}.${key}` : key);
}

/** Return the names of the fields of a container's items, and its own if it is an object. */
function fieldsOf(container) {
  const objects = [container, ...Object.values(container).flat(Infinity)];
  return objects
    .filter((item) => item?.constructor === Object)
    .flatMap((item) => Object.keys(item).filter((key) => !isContainer(item[key])));
}

const options = (values) => [...new Set(values)].slice(0, MAX_CHOICES).map((value) => h("option", { value }));

/** Build the rows of one kind of rule. Its inputs offer the lists and the fields that the frames have. */
export function listRules(kindName) {
  const kind = KINDS[kindName];
  const [[requiredKey, requiredLabel]] = kind.keys;
  const [paths, fields] = ["paths", "fields"].map((what) => h("datalist", { id: `${kindName}-${what}` }));
  const holder = h("div");
  let found = [];
  let rows;

  function form([storedPath, storedRule]) {
    const entry = { path: storedPath, rule: { ...storedRule } };
    const offerFields = () =>
      fill(
        fields,
        options(found.filter(([path]) => path === entry.path).flatMap(([, value]) => fieldsOf(value))),
      );
    const keyInput = ([key, label, placeholder]) => {
      const attributes = { value: entry.rule[key], placeholder, list: key !== "prefix" && fields.id };
      return field(
        label,
        ruleInput({ ...attributes, onfocus: offerFields }, (text) => setKey(entry.rule, key, text)),
      );
    };
    const pathAttributes = { value: entry.path, list: paths.id, placeholder: "The whole result" };
    const pathInput = ruleInput(pathAttributes, (text) => (entry.path = text));
    return { controls: [field(kind.path, pathInput), kind.keys.map(keyInput)], read: () => entry };
  }

  const entries = () => rows.read().filter(({ path, rule }) => path || Object.keys(rule).length);
  const isComplete = ({ rule }) => requiredKey in rule;
  return {
    element: h("div.stack", h("div", h("h3", kind.title), h("small", kind.help)), holder, paths, fields),
    /** Return the rules without those that are not complete yet. */
    read: () =>
      Object.fromEntries(
        entries()
          .filter(isComplete)
          .map(({ path, rule }) => [path, { ...rule }]),
      ),
    /** Throw if `read` would leave out something that was entered. */
    check() {
      if (!entries().every(isComplete)) throw userError(`${kind.title}: fill in “${requiredLabel}”.`);
      if (new Set(entries().map(({ path }) => path)).size < entries().length)
        throw userError(`${kind.title}: a list has two rules. Remove one.`);
    },
    write(rules = {}) {
      rows = editableRows(Object.entries(rules), form, kind.noun, () => ["", {}]);
      fill(holder, rows.element);
    },
    show(results) {
      found = results.flatMap(({ data }) => [...containers(data)]);
      fill(paths, options(found.map(([path]) => path).filter(Boolean)));
    },
  };
}
