// A closed period of the gas account, as it was reported and with later corrections. It is made to be printed.

import { api, download } from "../api.js";
import { actionButton, card, definitionList, h, heading, muted, notice, table } from "../dom.js";
import { actorName, dateTime } from "../format.js";
import { COMPARTMENT_COLUMNS, FIGURES, compartmentRow, totalRow } from "../parts/gas-figures.js";

const METHOD =
  "The mass balance is the gas that was refilled, less the gas that was recovered, plus the filling of " +
  "compartments that were decommissioned. It comes from the operators' records alone.";
const toMinute = (time) => dateTime(time).slice(0, 16);
const row = (compartment, remark = compartment.name && compartment.device) =>
  compartmentRow([compartment.name ?? compartment.device, remark && h("small", remark)], compartment);

export default async function period({ id }) {
  const path = `v1/emissions/periods/${encodeURIComponent(id)}`;
  const report = await api(path);
  const { corrections, devices, pending } = report;
  const feedback = h("div");
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const totals = [totalRow("As reported", report.total)];
  if (corrections.length) totals.push(totalRow("With corrections", report.corrected_total));
  const correctionRows = corrections.map(({ reported, corrected }) =>
    row(corrected, reported ? undefined : "Was not reported"),
  );
  return h(
    "div.stack.report",
    heading(
      `Gas account: ${report.name}`,
      h("button", { onclick: () => print() }, "Print"),
      actionButton("Download CSV", () => download(path, { format: "csv" }, `gas-period-${id}.csv`), feedback),
    ),
    feedback,
    pending > 0 && notice("warn", `Sensors whose latest readings are not counted yet: ${pending}.`),
    card(
      null,
      definitionList([
        ["Period", `${toMinute(report.from)} to ${toMinute(report.to)} (${zone})`],
        ["Covers", report.tag ?? "The whole fleet"],
        ["Closed", `${toMinute(report.closed_at)} by ${actorName(report.closed_by)}`],
      ]),
    ),
    card("Totals", table(["Figures", ...FIGURES], totals)),
    card(
      "Compartments, as reported",
      table(
        COMPARTMENT_COLUMNS,
        devices.map((compartment) => row(compartment)),
      ),
    ),
    card(
      `Corrections up to ${toMinute(Date.now())}`,
      corrections.length ? table(COMPARTMENT_COLUMNS, correctionRows) : muted("There are none."),
    ),
    h("p.muted", `Lost and CO₂ equivalent: ${report.note} ${METHOD}`),
  );
}
