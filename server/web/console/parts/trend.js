// The display of a leak trend: its verdict, the rate of loss, and when the threshold is reached.

import { badge, definitionList, h, muted } from "../dom.js";
import { quantity, sentence } from "../format.js";

const YEAR_DAYS = 365.25;
const VERDICTS = {
  dropping: ["Sudden drop", "bad"],
  leaking: ["Leaking", "bad"],
  tight: ["Tight", "good"],
  rising: ["Rising", "warn"],
  inconclusive: ["Inconclusive"],
  no_density_channel: ["No density channel"],
};

export function verdict(trend) {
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

export function loss({
  loss_percent_per_year: rate,
  loss_percent_per_day: dailyRate,
  interval,
  lost_percent: lost,
  status,
}) {
  if (status === "dropping") return h("b", `${lost.toFixed(1)} % lost`);
  if (!interval) return muted("No rate yet");
  if (dailyRate != null) {
    const [value, ...ends] = [rate, ...interval].map((yearly) => (yearly / YEAR_DAYS).toFixed(2));
    return [h("b", `${value} % a day `), muted(`(${ends.join(" to ")})`)];
  }
  const format = (number) => number.toFixed(Math.abs(rate) < 10 ? 2 : 0);
  return [h("b", `${format(rate)} % a year `), muted(`(${interval.map(format).join(" to ")})`)];
}

export function thresholdForecast({
  reaches_threshold: when,
  threshold,
  value,
  unit,
  status,
  below_threshold: isBelow,
}) {
  if (isBelow)
    return [h("b", "Below now "), muted(`${quantity(value, unit)}, under ${quantity(threshold, unit)}`)];
  if (!when)
    return muted(
      ["leaking", "dropping"].includes(status) && threshold == null ? "No low threshold is known" : "–",
    );
  const span = when.earliest ? `(${when.earliest} to ${when.latest ?? "never"})` : "(at this rate)";
  return [h("b", `${when.date ?? "In over 100 years"} `), muted(`${span} at ${quantity(threshold, unit)}`)];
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
