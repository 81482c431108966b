// The time that machines have lost to stops, ranked by reason.

import { h, muted } from "../dom.js";
import { longDuration, pluralize } from "../format.js";

/** Add up the machines' losses by the reason's name, the largest first. Stops without a reason have null. */
export function rankedLosses(machines) {
  const byName = new Map();
  for (const { reason_name: name, stops, seconds } of machines.flatMap((machine) => machine.lost_by_reason)) {
    const sum = byName.get(name) ?? { stops: 0, seconds: 0 };
    byName.set(name, { name, stops: sum.stops + stops, seconds: sum.seconds + seconds });
  }
  return [...byName.values()].sort((a, b) => b.seconds - a.seconds);
}

/** Draw a bar for each of the ranked losses. */
export function lostTimeChart(losses) {
  const total = losses.reduce((sum, loss) => sum + loss.seconds, 0);
  function entry({ name, stops, seconds }) {
    const bar = h(name === null ? "i.warn" : "i.info");
    bar.style.width = `${(100 * seconds) / losses[0].seconds}%`;
    return h(
      "li",
      h("b", name ?? "No reason given"),
      h("b", longDuration(seconds)),
      bar,
      h("small", `${pluralize(stops, "stop")} · ${Math.round((100 * seconds) / total)}\u00a0%`),
    );
  }
  return [h("ol.ranking", losses.map(entry)), muted(`In total: ${longDuration(total)}`)];
}
