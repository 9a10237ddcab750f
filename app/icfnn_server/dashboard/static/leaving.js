// Going to another page, or loading this one again, without losing what the user is doing.

import { byId, element, notes, pause } from "./dom.js";
import { inPageWords } from "./wording.js";

const NOTICES = "icfnn-notices";

const all = (selector) => [...document.querySelectorAll(selector)];
const edited = new Set();
const finished = new Set();
const arrivedWith = JSON.parse(sessionStorage.getItem(NOTICES) ?? "[]");
const waiting = [];
let isLeaving = false;
sessionStorage.removeItem(NOTICES);

addEventListener("input", ({ target }) => edited.add(target));
// To send one form is to be done with the others.
addEventListener("submit", ({ target: form, submitter }) => {
  if (submitter?.formMethod === "dialog") return; // which only closes it
  for (const control of edited) if (control.form !== form) edited.delete(control);
});

function isChanged(control) {
  if (control.options) {
    return control.selectedIndex !== Math.max([...control].findIndex((o) => o.defaultSelected), 0);
  }
  return control.value !== control.defaultValue || control.checked !== control.defaultChecked;
}

function isInUse() {
  const isDone = (part) => [...finished].some((form) => part.contains(form) || part.form === form);
  const isTypedIn = (control) => control.checkVisibility() && isChanged(control);
  const parts = all("dialog[open], form[aria-busy]:not([data-job])");
  return [...parts, ...[...edited].filter(isTypedIn)].some((part) => !isDone(part));
}

/** Go to `url`, or else reload, and show these warnings there. It never settles. */
export function leave(url, warnings = []) {
  if (!isLeaving) {
    sessionStorage.setItem(NOTICES, JSON.stringify([...new Set([...waiting, ...warnings])]));
    if (url) location.assign(url);
    else location.reload();
  }
  isLeaving = true;
  return new Promise(() => {});
}

/**
 * As `leave`, for when the user has not just asked for it. While a dialog is open, or a form is
 * being filled in or sent, the page stays and says that it is old. Its warnings outlast a reload.
 * `form` is the one whose work has ended.
 */
export async function leaveWhenIdle(url, warnings = [], form = undefined) {
  if (form) finished.add(form);
  waiting.push(...(form && !form.dataset.job ? [] : arrivedWith), ...warnings);
  if (isInUse() && !byId("outdated")) {
    const button = element("button", { type: "button", class: "link" }, "Show the latest");
    button.onclick = () => leave(url);
    const text = "This page may be out of date. It was not reloaded, so that you do not lose what you entered. ";
    byId("notices").append(element("p", { class: "note", id: "outdated" }, text, button));
  }
  while (isInUse()) await pause(200);
  return leave(url);
}

/** Those that came with `leave`, unless the page says the same. */
export function showNotices() {
  const shown = byId("main").textContent;
  byId("notices").append(...notes(arrivedWith.filter((text) => !shown.includes(inPageWords(text)))));
}

// The back/forward cache shows a page as it was, even after its model or its session has gone.
addEventListener("pageshow", async ({ persisted }) => {
  if (!persisted) return;
  if (isLeaving) return location.reload();
  // These say what is on view, or hold a key, so nothing in them is to be kept.
  for (const form of all("form[data-resets]")) form.reset();
  leaveWhenIdle();
  const reply = isLeaving ? null : await fetch(location.href).catch(() => null);
  if (reply && [401, 404].includes(reply.status)) leave();
});
