// The display of a leak trend: its verdict, the rate of loss, and when the threshold is reached.

import { badge, definitionList, h, muted } from "../dom.js";
import { quantity, rounded, sentence } from "../format.js";

const VERDICTS = {
  dropping: ["Sudden drop", "bad"],
  leaking: ["Leaking", "bad"],
  tight: ["Tight", "good"],
  rising: ["Rising", "warn"],
  inconclusive: ["Inconclusive"],
  no_density_channel: ["No density channel"],
};

export function verdict(trend) {
  if (trend.decommissioned_at) return badge("Decommissioned");
  const statusBadge =
    !(trend.out_of_date && trend.status === "inconclusive") &&
    badge(...(VERDICTS[trend.status] ?? ["Too little data"]));
  const isContradicted = trend.below_threshold && trend.status === "tight";
  return h(
    "span.row.tight",
    trend.below_threshold && badge("Below now", "bad"),
    !isContradicted && statusBadge,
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
  if (!when)
    return muted(
      ["leaking", "dropping"].includes(status) && threshold == null ? "No low threshold is known" : "–",
    );
  const span = when.earliest ? `(${when.earliest} to ${when.latest ?? "never"})` : "(at this rate)";
  return [h("b", `${when.date ?? "In over 100 years"} `), muted(`${span} at ${level}`)];
}

export function trendFacts(trend) {
  const isLosing = ["leaking", "dropping"].includes(trend.status);
  return definitionList([
    ["Verdict", h("div.row", verdict(trend), muted(sentence(trend.reason)))],
    (trend.interval || isLosing) && [trend.interval ? "Loss, with 95 % interval" : "Loss", loss(trend)],
    (isLosing || trend.below_threshold) && ["Reaches the low threshold", thresholdForecast(trend)],
    trend.interval && ["Based on", `${trend.days} days since ${trend.since.slice(0, 10)}`],
  ]);
}
