// A closed period of the gas account, as it was reported and with later corrections. It is made to be printed.

import { api, download, session } from "../api.js";
import { actionButton, card, definitionList, h, heading, muted, notice } from "../dom.js";
import { actorName } from "../format.js";
import {
  COMPARTMENT_COLUMNS,
  FIGURES,
  compartmentRow,
  figureTable,
  mass,
  totalRow,
} from "../parts/gas-figures.js";
import { TIME_ZONE, toMinute } from "../parts/time-input.js";

const METHOD =
  "The mass balance is the gas that was refilled, less the gas that was recovered, plus the filling of " +
  "compartments that were decommissioned. It comes from the operators' records alone.";
const CORRECTED = {
  gas_kg: ["gas when filled", mass],
  gwp: ["global warming potential", (gwp) => gwp ?? "–"],
  lost_kg: ["lost", (kg) => mass(kg && Number(kg.toPrecision(3)))],
  refilled_kg: ["refilled", mass],
  recovered_kg: ["recovered", mass],
  balance_kg: ["mass balance", mass],
};

const moment = (time) => h("span.unbroken", toMinute(time));
const row = (compartment, remark = compartment.name && compartment.device) =>
  compartmentRow([compartment.name ?? compartment.device, remark && h("small", remark)], compartment);

/** Build the row of a correction, which names the reported figures that it changes. */
function correctionRow({ reported, corrected }) {
  if (!reported) return row(corrected, "Was not reported");
  const changes = Object.entries(CORRECTED)
    .filter(([key, [, format]]) => format(reported[key]) !== format(corrected[key]))
    .map(([key, [label, format]]) => `${label} ${format(reported[key])}`);
  return row(corrected, changes.length ? `Was reported as: ${changes.join(", ")}` : undefined);
}

export default async function period({ id }) {
  const path = `v1/emissions/periods/${encodeURIComponent(id)}`;
  const report = await api(path);
  const { corrections, devices, pending } = report;
  const feedback = h("div");
  const totals = [totalRow("As reported", report.total)];
  if (corrections.length) totals.push(totalRow("With corrections", report.corrected_total));
  async function remove() {
    if (!confirm(`Delete the closed period ${report.name}? Its reported figures cannot be restored.`)) return;
    await api(path, { method: "DELETE" });
    location.hash = "#/account";
  }
  return h(
    "div.stack.report",
    heading(
      `Gas account: ${report.name}`,
      session.may("admin") && actionButton("Delete", remove, feedback),
      actionButton("Download CSV", () => download(path, { format: "csv" }, `gas-period-${id}.csv`), feedback),
      h("button.primary", { onclick: () => print() }, "Print"),
    ),
    feedback,
    pending > 0 && notice("warn", `Sensors whose latest readings are not counted yet: ${pending}.`),
    card(
      null,
      definitionList([
        ["Period", [moment(report.from), " to ", moment(report.to), ` (${TIME_ZONE})`]],
        ["Covers", report.tag ?? "The whole fleet"],
        ["Closed", `${toMinute(report.closed_at)} by ${actorName(report.closed_by)}`],
      ]),
    ),
    card("Totals", figureTable(["Figures", ...FIGURES], totals)),
    card(
      "Compartments, as reported",
      figureTable(
        COMPARTMENT_COLUMNS,
        devices.map((compartment) => row(compartment)),
      ),
    ),
    card(
      `Corrections up to ${toMinute(Date.now())}`,
      corrections.length
        ? figureTable(COMPARTMENT_COLUMNS, corrections.map(correctionRow))
        : muted("There are none."),
    ),
    h("p.muted", `Lost and CO₂ equivalent: ${report.note} ${METHOD}`),
  );
}
