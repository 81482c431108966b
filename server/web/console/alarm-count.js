// The number of unacknowledged alarms, in the menu and in the tab's title.

import { api, session } from "./api.js";
import { showState } from "./navigation.js";

let latestRequest = 0;

/** Ask for the number and show it. Return whether that worked; if not, the last number stays. */
export async function countAlarms() {
  const requestNumber = ++latestRequest;
  const query = { active: "true", with_system: "true", limit: 1 };
  try {
    const alarms = session.may("read")
      ? (await api("v1/conditions", { query })).counts.unacknowledged.alarm
      : 0;
    if (requestNumber === latestRequest) showState({ alarms });
    return true;
  } catch {
    return false;
  }
}
