// The list of the gas account's closed periods, and the form that closes one.

import { api, userError } from "../api.js";
import { card, field, h, muted, notice } from "../dom.js";
import { dateAfter, dateTime, dayStart } from "../format.js";
import { live } from "../live.js";
import { openForm } from "./dialog.js";
import { FIGURES, figureTable, totalRow } from "./gas-figures.js";
import { TIME_ZONE, toMinute } from "./time-input.js";

const localDate = (time) => dateTime(time).slice(0, 10);

/** Name the first and the last day. A period that was closed in another time zone needs the times too. */
function describePeriod(from, to) {
  const isWholeDays = [from, to].every((time) => toMinute(time).endsWith("00:00"));
  return isWholeDays
    ? `${localDate(from)} to ${localDate(Date.parse(to) - 1)}`
    : `${toMinute(from)} to ${toMinute(to)}`;
}

/** Open the form, filled in from the account's filters. The closed period's page opens afterwards. */
export function closePeriod(shown) {
  const yesterday = dateAfter(localDate(Date.now()), -1);
  const day = (value) => h("input", { type: "date", required: true, max: yesterday, value });
  const inputs = {
    name: h("input", { required: true, maxlength: 200, placeholder: "Such as 2025, or Q1 north" }),
    from: day(shown.from),
    to: day(shown.to),
    tag: h("input", {
      value: shown.tag,
      maxlength: 200,
      list: "known-tags",
      placeholder: "All compartments",
    }),
  };
  async function submit() {
    const { name, from, to, tag } = inputs;
    if (from.value > to.value) throw userError("to: the last day must not be before the first day");
    const json = {
      name: name.value,
      from: dayStart(from.value),
      to: dayStart(to.value, 1),
      tag: tag.value.trim() || null,
    };
    location.hash = `#/period/${(await api("v1/emissions/periods", { json })).id}`;
  }
  openForm("Close a period", {
    content: [
      field("Name", inputs.name),
      h("div.row", field("First day", inputs.from), field("Last day", inputs.to)),
      h("small", `The days begin and end in the time zone ${TIME_ZONE}.`),
      field("Only compartments with the tag", inputs.tag),
      notice(
        "warn",
        "Closing is final. The figures are stored as they are now, and later changes show only as corrections. " +
          "So record all work of the period first.",
      ),
    ],
    inputs,
    submitLabel: "Close the period",
    submit,
  });
}

export function closedPeriods(signal) {
  function row({ id, name, from, to, tag, total }) {
    const covered = `${describePeriod(from, to)}${tag ? ` · ${tag}` : ""}`;
    return totalRow(h("a", { href: `#/period/${id}` }, name), total, covered);
  }
  const draw = ({ periods }) =>
    periods.length
      ? figureTable(["Period, as reported", ...FIGURES], periods.map(row))
      : muted("None yet. Closing a period keeps its figures as you reported them.");
  return card(
    "Closed periods",
    live(signal, 0, () => api("v1/emissions/periods"), draw),
  );
}
