// The alert on every page that says that what is shown may be out of date, and the version in the footer.

import { api, session } from "./api.js";
import { fill, h } from "./dom.js";
import { ago, dateTime } from "./format.js";
import { showState } from "./navigation.js";

const POLL_MS = 3000;
// With the time between two polls, either limit gives the alert within 15 seconds.
const MAX_WAIT_MS = 8000;
const MAX_BEHIND_S = 8;

const holder = document.querySelector(".freshness");
let status = null;
let repliedAt = null;
/** When the first request was sent that has had no good reply since. */
let waitingSince = null;
let isPolling = false;

/** Return why the page may be out of date, or null. */
function problem() {
  if (!session.caller) return null;
  if (waitingSince !== null && Date.now() - waitingSince > MAX_WAIT_MS)
    return `The service has not answered since ${dateTime(repliedAt ?? waitingSince)}.`;
  if (status?.store_fault) return "The store is unavailable.";
  if (status?.behind_s > MAX_BEHIND_S) return "The store has not caught up with what the devices sent.";
  return null;
}

function draw() {
  const cause = problem();
  const text = cause ? `Out of date. ${cause} New alarms may not be shown.` : "";
  if (text !== holder.textContent) fill(holder, cause && h("p", { role: "alert" }, text));
  document.body.toggleAttribute("data-outdated", Boolean(cause));
  showState({ isOutdated: Boolean(cause) });
  // No new data redraws these now, and "just now" must not stay.
  if (cause)
    for (const time of document.querySelectorAll("time.ago"))
      time.textContent = ago(time.dateTime).textContent;
}

/** Ask the service for its status, unless a request is still waiting. */
export async function checkFreshness() {
  if (!session.may("read")) [status, waitingSince] = [null, null];
  else if (!isPolling) {
    isPolling = true;
    waitingSince ??= Date.now();
    try {
      status = await api("v1/status");
      [repliedAt, waitingSince] = [Date.now(), null];
    } catch {
      // The alert appears if the next requests fail too.
    }
    isPolling = false;
  }
  fill(document.querySelector("footer"), session.caller && status && `fieldcodec ${status.version}`);
  draw();
}

setInterval(checkFreshness, POLL_MS);
setInterval(draw, 1000);
// A browser slows the timers of a hidden tab down.
document.addEventListener("visibilitychange", checkFreshness);
