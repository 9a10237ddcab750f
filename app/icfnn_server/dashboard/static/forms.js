import { send } from "./api.js";
import { element, failureNote } from "./dom.js";
import { followJob } from "./jobs.js";

const NOTICES = "icfnn-notices";

/** Where a form tells how it is getting on: at its end. */
export const outcomeOf = (form) =>
  form.querySelector(":scope > .outcome") ?? form.appendChild(element("div", { class: "outcome" }));

/** Run `action` unless the form is already at work, and show in the form why it failed. */
export async function attempt(form, action) {
  if (form.ariaBusy) return;
  form.ariaBusy = "true";
  const outcome = outcomeOf(form);
  outcome.replaceChildren();
  try {
    await action(outcome);
  } catch (error) {
    outcome.replaceChildren(failureNote(error));
    outcome.scrollIntoView({ block: "nearest" });
  } finally {
    form.ariaBusy = null;
  }
}

export function onSubmit(form, action) {
  form.addEventListener("submit", (event) => {
    if (event.submitter?.formMethod === "dialog") return;
    event.preventDefault();
    attempt(form, action);
  });
}

export const working = (text) => element("p", { class: "remark working", role: "status" }, text);

/** Go to `url`, or else reload, and show these warnings there. The form stays busy meanwhile. */
export function leave(url, warnings = []) {
  sessionStorage.setItem(NOTICES, JSON.stringify(warnings));
  if (url) location.assign(url);
  else location.reload();
  return new Promise((done) => addEventListener("pageshow", (back) => back.persisted && done()));
}

export function takeNotices() {
  const notices = JSON.parse(sessionStorage.getItem(NOTICES) ?? "[]");
  sessionStorage.removeItem(NOTICES);
  return notices;
}

/**
 * Send a form that its attributes describe. In `action`, {name} stands for a field, and in
 * `data-then`, for a member of the reply. A job is followed to its end.
 */
export async function submitToApi(form, outcome) {
  const { method, confirm: question, then } = form.dataset;
  if (question && !confirm(question)) return;
  const fields = new FormData(form);
  const url = filledIn(form.getAttribute("action"), (name) => {
    const value = fields.get(name);
    fields.delete(name);
    return value;
  });
  if (fields.has("file")) outcome.replaceChildren(working("Uploading…"));
  const body = fields.has("file") ? fields : asObject(form, fields);
  const reply = await send(method, url, { body });
  let result = reply.status === 204 ? {} : await reply.json();
  if (reply.status === 202) result = await followJob(result.id, outcome);
  await leave(then && filledIn(then, (name) => result[name]), result.warnings);
}

const filledIn = (url, valueOf) =>
  url.replace(/\{(\w+)\}/g, (_, name) => encodeURIComponent(valueOf(name)));

function asObject(form, fields) {
  const typed = (name, text) => {
    const { dataset } = form.elements[name];
    if ("list" in dataset) return text.match(/[^\s,;]+/g) ?? [];
    return "number" in dataset ? Number(text) : text;
  };
  const given = [...fields]
    .filter(([name, text]) => text || "list" in form.elements[name].dataset)
    .map(([name, text]) => [name, typed(name, text)]);
  return given.length ? Object.fromEntries(given) : undefined;
}
