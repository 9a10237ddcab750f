// Stocks change by themselves, with each run and as a price falls due.

import { ask } from "./api.js";
import { pageData, pause } from "./dom.js";
import { leaveWhenIdle } from "./leaving.js";

const LONGEST_WAIT = 30_000;

/** Whether `now` has all that `shown` has. It may have more members, but no more items. */
function agrees(shown, now) {
  if (!(shown instanceof Object && now instanceof Object)) return shown === now;
  return shown.length === now.length && Object.keys(shown).every((k) => agrees(shown[k], now[k]));
}

/** Load the page again once the reply at `url` is not what it shows. */
export async function watch(url, { isDue = false } = {}) {
  const shown = pageData("shown");
  for (let wait = isDue ? 500 : LONGEST_WAIT; ; wait = Math.min(1.2 * wait, LONGEST_WAIT)) {
    await pause(wait);
    // A form that is at work loads the page again itself.
    if (document.hidden || document.querySelector("form[aria-busy]")) continue;
    const now = await ask("GET", url).catch((error) => (error.status === 404 ? null : shown));
    if (!agrees(shown, now)) return leaveWhenIdle();
  }
}
