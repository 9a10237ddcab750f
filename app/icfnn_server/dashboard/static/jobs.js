import { ask, root } from "./api.js";
import { element, pause } from "./dom.js";
import { percent } from "./numbers.js";
import { signInAgain } from "./session.js";
import { inPageWords } from "./wording.js";

const SLOW_START = 15_000;
const LOOKS_A_SECOND = 10; // at all of a page's jobs together

export class JobFailure extends Error {}

/** Show a job's progress in `place`, and give the job once it has succeeded. */
export async function followJob(id, place) {
  const url = `${root}/jobs/${id}`;
  const bar = element("progress", { "aria-label": "Progress" });
  const state = element("span", { class: "remark" }, "Starting…");
  const cancel = element("button", { type: "button", class: "link" }, "Cancel");
  const line = element("div", { class: "row spread unwrapped" }, state, cancel);
  place.replaceChildren(element("div", { class: "progress" }, bar, line));
  cancel.onclick = () =>
    ask("POST", `${url}/cancel`).catch((error) => (state.textContent = error.message));

  const signIn = element("button", { type: "button", class: "link" }, "Sign in again");
  signIn.onclick = signInAgain;

  const start = Date.now();
  for (let wait = 150; ; wait = Math.min(1.2 * wait, 1000)) {
    const followed = document.querySelectorAll(".progress").length;
    await pause(Math.max(wait, (1000 * followed) / LOOKS_A_SECOND));
    let job;
    try {
      job = await ask("GET", url);
    } catch (error) {
      if (error.status === 401) {
        if (!signIn.isConnected) state.replaceChildren("Your session has ended. The job goes on. ", signIn);
      } else if (error.status < 500) throw error;
      else state.textContent = "The service is not answering. The job is kept, so this page waits.";
      continue;
    }
    if (job.finished_at) {
      const text = job.status === "succeeded" ? "Done." : "It failed.";
      place.replaceChildren(element("p", { class: "remark", role: "status" }, text));
    }
    if (job.status === "succeeded") return job;
    if (job.status === "failed") throw new JobFailure(job.error);
    if (job.status === "cancelled") throw new Error("It was cancelled, and nothing was stored.");
    if (job.status === "running" && job.progress) bar.value = job.progress;
    state.textContent = describe(job, Date.now() - start > SLOW_START);
  }
}

function describe(job, isSlow) {
  if (job.status === "running") return `${percent(job.progress)} done. You can leave this page.`;
  if (job.error) return `Waiting to try again: ${inPageWords(job.error)}`;
  return isSlow ? "Still queued. The service is busy with other jobs, or has no job worker running." : "Queued…";
}
