// The polling that all pages share, and the alert that says that what is shown may be out of date.

import { countAlarms } from "./alarm-count.js";
import { api, session } from "./api.js";
import { fill, h } from "./dom.js";
import { ago, dateTime } from "./format.js";
import { showState } from "./navigation.js";

const POLL_MS = 3000;
// Either limit gives the alert within 15 seconds.
const MAX_UNANSWERED_MS = 11_000;
const MAX_BEHIND_S = 8;
/** After a computer has slept, the last reply is already too old. The service gets this long for a new one. */
const MIN_WAIT_MS = 2000;

const holder = document.querySelector(".freshness");
let version = null;
let storeProblem = null;
let repliedAt = null;
/** While a good reply is awaited: when the alert is due. */
let overdueAt = null;
let isPolling = false;
let pollTimer;

/** Return why the page may be out of date, or null. */
function problem() {
  if (!session.caller) return null;
  if (storeProblem) return [storeProblem];
  if (overdueAt === null || Date.now() < overdueAt) return null;
  return ["The service has not answered since ", h("time", dateTime(repliedAt)), "."];
}

function draw() {
  const cause = problem();
  const alert = cause && h("p", { role: "alert" }, "Out of date. ", cause, " New alarms may not be shown.");
  if ((alert?.textContent ?? "") !== holder.textContent) fill(holder, alert);
  document.body.toggleAttribute("data-outdated", Boolean(cause));
  showState({ isOutdated: Boolean(cause) });
  // No new data redraws these now, and "just now" must not stay.
  if (cause)
    for (const time of document.querySelectorAll("time.ago"))
      time.textContent = ago(time.dateTime).textContent;
}

/** Ask for the service's status. Return whether that worked. */
async function readStatus() {
  const status = await api("v1/status").catch(() => null);
  if (!status) return false;
  storeProblem = null;
  ({ version } = status);
  if (status.store_fault) storeProblem = "The store is unavailable.";
  else if (status.behind_s > MAX_BEHIND_S)
    storeProblem = "The store has not caught up with what the devices sent.";
  return true;
}

async function poll() {
  isPolling = true;
  repliedAt ??= Date.now();
  overdueAt ??= Math.max(repliedAt + MAX_UNANSWERED_MS, Date.now() + MIN_WAIT_MS);
  const alertTimer = setTimeout(draw, overdueAt - Date.now() + 1);
  // The status does not need the store, so it alone does not show that alarms can be read.
  const results = await Promise.all([readStatus(), countAlarms()]);
  if (results.every(Boolean)) [repliedAt, overdueAt] = [Date.now(), null];
  clearTimeout(alertTimer);
  isPolling = false;
}

/** Poll now, unless a request is still waiting, and then regularly. */
export async function checkFreshness() {
  if (!session.may("read")) {
    [storeProblem, repliedAt, overdueAt] = [null, null, null];
    countAlarms();
  } else if (!isPolling) await poll();
  fill(document.querySelector("footer"), session.caller && version && `fieldcodec ${version}`);
  draw();
  // The title of a hidden tab is still seen. Browsers run its intervals only once a minute, but they do not
  // slow down a timer that follows a reply.
  clearTimeout(pollTimer);
  pollTimer = setTimeout(checkFreshness, POLL_MS);
}

setInterval(draw, 1000);
document.addEventListener("visibilitychange", checkFreshness);
