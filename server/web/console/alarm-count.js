// The number of unacknowledged alarms, in the menu and in the tab's title.

import { api, session } from "./api.js";
import { showState } from "./navigation.js";

const POLL_MS = 3000;
let timer;
let latestRequest = 0;

/** Ask for the number now, and then regularly. That goes on in a hidden tab, whose title is still seen. */
export async function countAlarms() {
  const requestNumber = ++latestRequest;
  clearTimeout(timer);
  const query = { active: "true", with_system: "true", limit: 1 };
  // After an error the last number stays, and the title says that it is out of date.
  const reply = session.may("read") && (await api("v1/conditions", { query }).catch(() => null));
  if (requestNumber !== latestRequest) return;
  if (reply || !session.may("read")) showState({ alarms: reply ? reply.counts.unacknowledged.alarm : 0 });
  // In a hidden tab, browsers run an interval only once a minute. A timer that follows a reply is not slowed.
  timer = setTimeout(countAlarms, POLL_MS);
}
