// Polling that keeps a part of a page up to date.

import { errorNotices, fill, h, redraw } from "./dom.js";

/**
 * Return an element that shows `draw(await load())`, and loads again every `seconds` until `signal` aborts.
 * With `seconds` 0 it loads again only on `element.refresh(delayMs)`.
 * If `load` returns the same object as before, nothing is redrawn. A slow reply never replaces a newer one,
 * and after an error the old content is greyed out.
 */
export function live(signal, seconds, load, draw, onError = errorNotices) {
  const feedback = h("div");
  const content = h("div.stack");
  const element = h("div.stack", { "data-loading": true }, feedback, content);
  let latestRequest = 0;
  let timer;
  let lastSnapshot;
  let lastLoaded;
  element.refresh = async (delay = 0) => {
    const requestNumber = ++latestRequest;
    clearTimeout(timer);
    if (delay) await new Promise((resume) => setTimeout(resume, delay));
    if (requestNumber !== latestRequest || signal.aborted) return;
    try {
      const loaded = await load();
      if (requestNumber !== latestRequest || signal.aborted) return;
      // Texts such as "5 min ago" change over time, so even unchanged data is redrawn every 30 seconds.
      const snapshot = JSON.stringify([loaded, Math.floor(Date.now() / 30_000)]);
      if ((snapshot !== lastSnapshot && loaded !== lastLoaded) || !seconds) redraw(content, draw(loaded));
      lastSnapshot = snapshot;
      lastLoaded = loaded;
      fill(feedback);
      content.classList.remove("outdated");
    } catch (error) {
      if (requestNumber !== latestRequest) return;
      fill(feedback, onError(error));
      if (!seconds) fill(content);
      content.classList.add("outdated");
    }
    delete element.dataset.loading;
    if (seconds) timer = setTimeout(element.refresh, 1000 * (document.hidden ? 60 : seconds));
  };
  element.refresh();
  return element;
}
