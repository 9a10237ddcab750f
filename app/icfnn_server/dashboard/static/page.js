// What every page does.

import { byId } from "./dom.js";
import "./drops.js";
import { attempt, onSubmit, submitToApi } from "./forms.js";
import { followJob, JobFailure } from "./jobs.js";
import { leaveWhenIdle, showNotices } from "./leaving.js";
import { inPageWords } from "./wording.js";

const all = (selector) => document.querySelectorAll(selector);

// After Back, a browser would refill the forms and tell no script, so they would disagree with the
// rest of the page. A page that keeps its choices does so itself, with `remember`.
for (const control of all("select, input:not([autocomplete], [type=hidden])")) {
  control.autocomplete = "off";
}

// A browser cannot point at a field that is folded away, and so would say nothing at all.
addEventListener(
  "invalid",
  ({ target }) => target.closest("details")?.toggleAttribute("open", true),
  { capture: true },
);

for (const form of all("form[data-method]")) onSubmit(form, (place) => submitToApi(form, place));

for (const form of all("form[data-submits]")) form.onchange = () => form.submit();

byId("sign-out")?.addEventListener("submit", () => sessionStorage.clear());

for (const form of all("form[data-job]")) {
  attempt(form, async (place) => {
    let warnings;
    try {
      warnings = (await followJob(form.dataset.job, place)).result?.warnings;
    } catch (error) {
      if (!(error instanceof JobFailure)) throw error;
      warnings = [error.message]; // the new page says what to do about it
    }
    await leaveWhenIdle(undefined, "quiet" in form.dataset ? [] : warnings, form);
  });
}

for (const button of all("[data-opens]")) {
  button.onclick = () => byId(button.dataset.opens).showModal();
}

const localTime = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "short" });
for (const time of all("time")) {
  time.title = time.textContent;
  time.textContent = localTime.format(new Date(time.dateTime));
}

for (const message of all(".note, .note li, [data-message]")) {
  for (const node of message.childNodes) {
    if (node instanceof Text) node.data = inPageWords(node.data);
  }
  if (message.title) message.title = inPageWords(message.title);
}
showNotices();
