// The test read of a meter: each value or its error, and the controls that correct a wrong order or address.

import { field, fill, h, muted, notice, redraw, select, table } from "../../dom.js";
import { pluralize, quantity, sentence } from "../../format.js";
import { ORDERS, TABLES, typeText } from "./wording.js";

const MAX_ROWS = 50;
const SHIFTS = [
  [0, "As in the list"],
  [-1, "One lower (the list counts from 1)"],
  ["other", "Shifted by another number"],
];
const MARKERS = [
  ["", "None"],
  ["sunspec", "0x8000, 0xFFFF and so on (SunSpec)"],
  ["sma", "Those of SMA"],
];
/** For each kind of failure: what happened, and what to try. */
const FAILURES = {
  no_reply: [
    "No reply",
    "Check the unit ID and the kind of connection. On a serial line, also check the speed, the parity and the wiring.",
  ],
  bad_reply: ["The reply does not fit the request", "Check the kind of connection."],
  out_of_time: ["Not read, because the test’s time ran out", "The meter is slow, or the list is long."],
  illegal_data_address: [
    "The meter has no such address",
    "This model may lack some of the list’s values. Otherwise, try the addresses one lower, or the other table.",
  ],
  illegal_function: [
    "The meter does not have this table",
    "Check whether these are holding or input registers.",
  ],
  illegal_data_value: ["The meter refused the request", "Check the addresses and the data types."],
  server_device_failure: [
    "The meter reported a failure",
    "Some meters answer so for an address that they lack.",
  ],
  server_device_busy: ["The meter is busy", "Read again."],
  gateway_path_unavailable: ["The gateway has no such unit", "Check the unit ID."],
  gateway_target_failed_to_respond: [
    "The gateway got no reply from the meter",
    "Check the unit ID, and the gateway’s serial settings and wiring.",
  ],
};
const failureOf = ({ failure, remark }) => FAILURES[failure] ?? [sentence(remark).slice(0, -1), ""];
const suggestsOrder = ({ failure, remark }) => !failure && remark?.startsWith("wrong order");

/** Return the `element` with the table, word order, address shift and markers, and `draw()` to update it. */
export function correctionControls(upload, onCorrect) {
  function set(options) {
    upload.set(options);
    onCorrect();
  }
  const order = select(Object.entries(ORDERS), "ABCD", { onchange: () => set({ order: order.value }) });
  const number = h("input", {
    type: "number",
    onchange: () => number.checkValidity() && set({ address_offset: number.valueAsNumber || 0 }),
  });
  const numberField = field("Add to each address", number);
  const shift = select(SHIFTS, 0, {
    onchange() {
      numberField.hidden = shift.value !== "other";
      if (numberField.hidden) set({ address_offset: Number(shift.value) });
    },
  });
  const kind = select(Object.entries(TABLES), "", { onchange: () => set({ table: kind.value }) });
  const tableField = field("Register table", kind);
  // Markers that were set in another way stay on offer.
  const saved = upload.options.no_value;
  const markerSets =
    saved && !MARKERS.some(([name]) => name === saved) ? [...MARKERS, [saved, "As saved"]] : MARKERS;
  const markers = select(
    markerSets.map(([, text], index) => [index, text]),
    markerSets.findIndex(([name]) => name === saved),
    { onchange: () => set({ no_value: markerSets[markers.value][0] || undefined }) },
  );
  const element = h(
    "div.row.bottom",
    tableField,
    field("Word order", order),
    field("Addresses", shift),
    numberField,
    field("Numbers that mean “no value”", markers),
  );
  function draw() {
    element.hidden = !upload.found?.columns.length;
    if (upload.isBusy || !upload.found) return;
    const { order: chosen = "ABCD", address_offset: offset = 0 } = upload.found.suggestion.settings;
    kind.value = upload.found.suggestion.settings.table ?? "";
    tableField.hidden = !kind.value;
    order.value = chosen;
    number.value = offset;
    shift.value = offset === 0 || offset === -1 ? offset : "other";
    numberField.hidden = shift.value !== "other";
  }
  return { element, draw };
}

/** Return the notices that sum up the reply of a test read. */
export function testSummary({ readings, error, hints }) {
  if (error) return notice("bad", [error, ...hints].map(sentence).join(" "));
  const all = Object.values(readings);
  const failed = all.filter((reading) => reading.failure);
  const kinds = new Map();
  for (const reading of failed) kinds.set(reading.failure, [...(kinds.get(reading.failure) ?? []), reading]);
  const odd = all.filter((reading) => !reading.failure && reading.remark);
  const misordered = odd.filter(suggestsOrder);
  const count = `${all.length - failed.length} of ${pluralize(all.length, "value")} read.`;
  return [
    failed.length < all.length &&
      notice(
        failed.length || odd.length ? "warn" : "good",
        `${count} Compare some with the meter’s display: a wrong value can look normal.`,
      ),
    [...kinds.values()].map((group) => {
      const [what, advice] = failureOf(group[0]);
      const tone = failed.length < all.length ? "warn" : "bad";
      return notice(tone, `${what} (${pluralize(group.length, "value")}). ${advice}`);
    }),
    misordered.length > 0 &&
      notice(
        "warn",
        `The word order looks wrong for ${pluralize(misordered.length, "value")}. Try the other word order. `,
        "If the values then appear under their neighbours’ names, change the addresses instead.",
      ),
    odd.length > misordered.length &&
      notice("warn", `See the remarks on ${pluralize(odd.length - misordered.length, "unusual value")}.`),
  ];
}

/** Return the table of values as `element`, and `draw(points, readings)`. The readings may be missing. */
export function valueTable() {
  let shown = [[]];
  const search = h("input", { type: "search", oninput: () => draw(...shown) });
  const onlyOdd = h("input", { type: "checkbox", onchange: () => draw(...shown) });
  const oddLabel = h("label.row.tight", onlyOdd, "Only errors and remarks");
  const filters = h("div.row.bottom", field("Find a value", search), oddLabel);
  const body = h("div.stack");

  function draw(points, readings) {
    shown = [points, readings];
    filters.hidden = points.length <= MAX_ROWS;
    oddLabel.hidden = !readings;
    if (!points.length) return fill(body);
    const readingOf = ({ name }) => (readings && Object.hasOwn(readings, name) ? readings[name] : null);
    const words = search.value.trim().toLowerCase();
    const matching = points.filter(
      (point) =>
        filters.hidden ||
        (point.name.toLowerCase().includes(words) &&
          (!readings || !onlyOdd.checked || readingOf(point)?.remark)),
    );
    const hasSwapped = points.some((point) => readingOf(point)?.swapped != null);
    const row = (point) => [
      point.name,
      ...(readings ? [valueCell(point, readingOf(point))] : [point.unit ?? ""]),
      ...(hasSwapped ? [swappedCell(point, readingOf(point))] : []),
      `${point.table} ${point.address}`,
      [typeText(point.type), point.formula !== "raw" && muted(`, ${formulaText(point.formula)}`)],
    ];
    const swapped = hasSwapped ? ["With the other word order"] : [];
    const headings = ["Name", readings ? "Value" : "Unit", ...swapped, "Address as sent", "Read as"];
    return redraw(
      body,
      table(headings, matching.slice(0, MAX_ROWS).map(row)),
      !filters.hidden && muted(`${Math.min(matching.length, MAX_ROWS)} of ${points.length} are shown.`),
    );
  }
  return { element: h("div.stack", filters, body), draw };
}

const formulaText = (formula) => formula.replace("raw ", "").replaceAll("*", "×").replace("/", "÷");
const swappedCell = (point, reading) =>
  reading?.swapped != null && muted(quantity(reading.swapped, point.unit));

function valueCell(point, reading) {
  if (!reading) return muted("Can only be written");
  if (reading.failure) return h("span.failure", failureOf(reading)[0]);
  const remark = suggestsOrder(reading) ? "Wrong word order?" : reading.remark && sentence(reading.remark);
  return [
    reading.value == null ? muted("No valid value") : h("strong", quantity(reading.value, point.unit)),
    remark && h("small.doubt", remark),
  ];
}
