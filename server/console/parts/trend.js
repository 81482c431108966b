// A leak trend in words.

import {badge, facts, h, muted} from "../dom.js";
import {quantity, words} from "../format.js";

const VERDICTS = {dropping: ["Sudden drop", "bad"], leaking: ["Leaking", "bad"], tight: ["No leak found", "good"], rising: ["Rising", "warn"]};

export const verdict = (trend) => badge(...(VERDICTS[trend.status] ?? ["Too little data"]));
export const loss = (trend) => [h("b", `${trend.loss_percent_per_year.toFixed(2)} % a year `), muted(`(${trend.interval.map((end) => end.toFixed(2)).join(" to ")})`)];

export function reaches({reaches_threshold: when, threshold, unit, status}) {
  if (!when) return muted(status === "leaking" ? "No low threshold is known" : "–");
  const span = `(${when.earliest ?? "never"} to ${when.latest ?? "never"}) at ${quantity(threshold, unit)}`;
  return [h("b", `${when.date ?? "In over 100 years"} `), muted(span)];
}

export function trendFacts(trend) {
  if (!trend.interval) return h("div.row", verdict(trend), muted(`${words(trend.reason)}.`));
  return facts([
    ["Verdict", [verdict(trend), " ", muted(trend.reason)]],
    ["Loss, with 95 % interval", loss(trend)],
    trend.status === "leaking" && ["Reaches the low threshold", reaches(trend)],
    ["Rests on", `${trend.days} days since ${trend.since.slice(0, 10)}`],
  ]);
}
