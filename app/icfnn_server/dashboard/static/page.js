// What every page does.

import { byId, notes } from "./dom.js";
import { attempt, leave, onSubmit, submitToApi, takeNotices } from "./forms.js";
import { followJob, JobFailure } from "./jobs.js";

const all = (selector) => document.querySelectorAll(selector);

for (const form of all("form[data-method]")) onSubmit(form, (place) => submitToApi(form, place));

for (const form of all("form[data-job]")) {
  attempt(form, async (place) => {
    try {
      await followJob(form.dataset.job, place);
    } catch (error) {
      if (!(error instanceof JobFailure)) throw error;
      return leave(undefined, [error.message]); // the new page says what to do about it
    }
    await leave();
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

for (const zone of all(".drop")) {
  const [input, prompt, hint] = zone.children;
  zone.ondragover = (event) => {
    event.preventDefault();
    zone.classList.add("over");
  };
  zone.ondragleave = () => zone.classList.remove("over");
  zone.ondrop = (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    const [file] = event.dataTransfer.files;
    if (!file) return;
    const one = new DataTransfer();
    one.items.add(file);
    input.files = one.files;
    input.dispatchEvent(new Event("change", { bubbles: true }));
  };
  const blank = [prompt.textContent, hint.textContent];
  input.addEventListener("change", () => {
    const [file] = input.files;
    zone.classList.toggle("chosen", Boolean(file));
    [prompt.textContent, hint.textContent] = file ? [file.name, "Drop or choose another"] : blank;
  });
}

const shown = byId("main").textContent;
byId("notices").append(...notes(takeNotices().filter((text) => !shown.includes(text))));
