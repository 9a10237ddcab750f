// A failure is the service's to keep, so it is only this browser that dismisses one.

const DISMISSED = "icfnn-dismissed";

const dismissed = () => JSON.parse(localStorage.getItem(DISMISSED) ?? "[]");
const failures = [...document.querySelectorAll("[data-failure]")];
const isListed = (job) => failures.some((note) => note.dataset.failure === job);

for (const note of failures) {
  const job = note.dataset.failure;
  note.hidden = dismissed().includes(job);
  note.querySelector("button").onclick = () => {
    localStorage.setItem(DISMISSED, JSON.stringify([...dismissed().filter(isListed), job]));
    note.hidden = true;
  };
}
