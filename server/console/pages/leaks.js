import {api} from "../api.js";
import {card, empty, h, heading, pager, table} from "../dom.js";
import {deviceLink} from "../format.js";
import {live} from "../live.js";
import {loss, reaches, verdict} from "../parts/trend.js";

const PAGE = 50;
const COLUMNS = ["Device", "Verdict", "Loss, with 95 % interval", "Reaches the low threshold", "Rests on"];

export default function leaks({signal}) {
  let offset = 0;
  function turnTo(first) {
    offset = first;
    ranking.refresh();
  }
  const row = (trend) => [deviceLink(trend.device, trend.name), verdict(trend), trend.interval ? loss(trend) : "Too new for a rate", reaches(trend), `${trend.days} days`];
  const ranking = live(signal, 30, () => api("v1/trends", {query: {offset, limit: PAGE}}), (page) => card(
    null,
    page.total ? table(COLUMNS, page.trends.map(row)) : empty("No trend yet", "A trend needs four weeks of a density channel. Older readings can be brought in with ", h("code", "fieldcodec import"), "."),
    pager(offset, PAGE, page.total, turnTo),
    page.without_trend > 0 && h("p.muted", `Sensors with too little data or no density channel: ${page.without_trend}.`),
    page.pending > 0 && h("p.muted", `Sensors whose latest readings are not counted yet: ${page.pending}.`),
  ));
  return [heading("Leaks"), ranking];
}
