// Polling that keeps a part of a page up to date.

import { errorNotices, fill, h } from "./dom.js";
import { isChangeExpected, pressEnded, redrawSteadily } from "./steady.js";

export const RETRY_MS = 3000;
/** After this long without a reply, the content that is shown counts as out of date. */
const MAX_WAIT_MS = 10_000;

// A hidden tab polls rarely, so its content must not be trusted when it is shown again.
document.addEventListener("visibilitychange", () => {
  if (!document.hidden) for (const element of document.querySelectorAll("[data-polls]")) element.refresh();
});

/**
 * Return an element that shows `draw(await load())`, and loads again every `seconds` until `signal` aborts.
 * With `seconds` 0 it loads again only on `element.refresh(delayMs)`, or after a temporary error.
 * If `load` returns the same object as before, nothing is redrawn. A slow reply never replaces a newer one,
 * and after an error or a long wait the old content is greyed out.
 */
export function live(signal, seconds, load, draw, onError = errorNotices) {
  const feedback = h("div");
  const content = h("div.stack");
  const element = h("div.stack", { "data-loading": true, "data-polls": seconds > 0 }, feedback, content);
  let latestRequest = 0;
  let timer;
  let lastSnapshot;
  let lastLoaded;
  element.refresh = async (delay = 0) => {
    const requestNumber = ++latestRequest;
    const isExpected = isChangeExpected();
    clearTimeout(timer);
    if (delay) await new Promise((resume) => setTimeout(resume, delay));
    if (requestNumber !== latestRequest || signal.aborted) return;
    let pauseMs = seconds && 1000 * (document.hidden ? 60 : seconds);
    timer = setTimeout(() => content.classList.add("outdated"), MAX_WAIT_MS);
    try {
      const loaded = await load();
      await pressEnded();
      if (requestNumber !== latestRequest || signal.aborted) return;
      // Texts such as "5 min ago" change over time, so even unchanged data is redrawn every 30 seconds.
      const snapshot = JSON.stringify([loaded, Math.floor(Date.now() / 30_000)]);
      if ((snapshot !== lastSnapshot && loaded !== lastLoaded) || !seconds)
        redrawSteadily(content, () => draw(loaded), isExpected);
      lastSnapshot = snapshot;
      lastLoaded = loaded;
      fill(feedback);
      content.classList.remove("outdated");
    } catch (error) {
      if (requestNumber !== latestRequest) return;
      fill(feedback, onError(error));
      if (!seconds) fill(content);
      content.classList.add("outdated");
      if (error.isTemporary) pauseMs = RETRY_MS;
    }
    delete element.dataset.loading;
    clearTimeout(timer);
    if (pauseMs) timer = setTimeout(element.refresh, pauseMs);
  };
  element.refresh();
  return element;
}
