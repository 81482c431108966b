// The display of a leak trend: its verdict, the rate of loss, and when the threshold is reached.

import { badge, definitionList, h, muted } from "../dom.js";
import { humanize, quantity, rounded, sentence } from "../format.js";
import { TONES } from "./device-summary.js";

const VERDICTS = {
  dropping: ["Sudden drop", "warn"],
  leaking: ["Leaking", "warn"],
  tight: ["Tight", "good"],
  rising: ["Rising", "warn"],
  inconclusive: ["Inconclusive"],
  no_density_channel: ["No density channel"],
};

const isLosing = ({ status }) => ["leaking", "dropping"].includes(status);

/** Show the verdict. A leak has the severity of the worst leak among the device's active `conditions`. */
export function verdict(trend, conditions) {
  if (trend.decommissioned_at) return badge("Decommissioned");
  const severity = ["alarm", "warning"].find((wanted) =>
    conditions.some((condition) => condition.kind === "leak" && condition.severity === wanted),
  );
  const [text, tone] = VERDICTS[trend.status] ?? ["Too little data"];
  // A leak condition can begin before the daily trend shows a loss, and can outlast it.
  const leakText = isLosing(trend) ? text : "Leak";
  const isContradicted = (trend.below_threshold || severity) && trend.status === "tight";
  const isSaid = (severity && isLosing(trend)) || (trend.out_of_date && trend.status === "inconclusive");
  return h(
    "span.row.tight",
    trend.below_threshold && badge("Below now", "bad"),
    severity && badge(`${humanize(severity)}: ${leakText}`, TONES[severity]),
    !isContradicted && !isSaid && badge(text, tone),
    trend.out_of_date && badge("Out of date", "warn"),
  );
}

export function loss({ loss_text: text, decommissioned_at: decommissioned }) {
  if (decommissioned) return muted("–");
  if (!text) return muted("No rate yet");
  const [figure, interval] = text.split(/(?=\()/);
  return [h("b", figure[0].toUpperCase() + figure.slice(1)), interval && muted(interval)];
}

export function thresholdForecast({
  reaches_threshold: when,
  threshold,
  value,
  unit,
  step,
  status,
  below_threshold: isBelow,
}) {
  const level = quantity(rounded(threshold, step), unit);
  if (isBelow) return [h("b", "Below now "), muted(`${quantity(value, unit, step)}, under ${level}`)];
  if (!when) return muted(isLosing({ status }) && threshold == null ? "No low threshold is known" : "–");
  const span = when.earliest ? `(${when.earliest} to ${when.latest ?? "never"})` : "(at this rate)";
  return [h("b", `${when.date ?? "In over 100 years"} `), muted(`${span} at ${level}`)];
}

export function trendFacts(trend, conditions) {
  return definitionList([
    ["Verdict", h("div.row", verdict(trend, conditions), muted(sentence(trend.reason)))],
    (trend.interval || isLosing(trend)) && [
      trend.interval ? "Loss, with 95 % interval" : "Loss",
      loss(trend),
    ],
    (isLosing(trend) || trend.below_threshold) && ["Reaches the low threshold", thresholdForecast(trend)],
    trend.interval && ["Based on", `${trend.days} days since ${trend.since.slice(0, 10)}`],
  ]);
}
