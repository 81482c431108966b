// Keeping a part of a page up to date.

import { faults, fill, h, refill } from "./dom.js";

/**
 * An element that shows `draw(await load())`, anew every `seconds` and on `refresh()`.
 * If `load` gives the very object that it gave before, nothing is redrawn.
 * A slow answer never replaces a newer one, and a failure greys out what was there.
 */
export function live(signal, seconds, load, draw, onFault = faults) {
  const report = h("div");
  const content = h("div.stack");
  const element = h("div.stack", { "data-loading": true }, report, content);
  let latest = 0;
  let timer;
  let shown;
  let held;
  element.refresh = async (delay = 0) => {
    const turn = ++latest;
    clearTimeout(timer);
    if (delay) await new Promise((resume) => setTimeout(resume, delay));
    if (turn !== latest || signal.aborted) return;
    try {
      const loaded = await load();
      if (turn !== latest || signal.aborted) return;
      // Ages are drawn too, so even the same data is redrawn now and then.
      const drawn = JSON.stringify([loaded, Math.floor(Date.now() / 30_000)]);
      if ((drawn !== shown && loaded !== held) || !seconds) refill(content, draw(loaded));
      [shown, held] = [drawn, loaded];
      fill(report);
      content.classList.remove("outdated");
    } catch (error) {
      if (turn !== latest) return;
      fill(report, onFault(error));
      if (!seconds) fill(content);
      content.classList.add("outdated");
    }
    delete element.dataset.loading;
    if (seconds) timer = setTimeout(element.refresh, 1000 * (document.hidden ? 60 : seconds));
  };
  element.refresh();
  return element;
}
