import { askOnce } from "./api.js";
import { element, failureNote } from "./dom.js";
import { followJob } from "./jobs.js";
import { leave, leaveWhenIdle } from "./leaving.js";

/** Where a form tells how it is getting on: at its end, unless it has a place for that. */
export const outcomeOf = (form) =>
  form.querySelector(".outcome") ?? form.appendChild(element("div", { class: "outcome" }));

/** An answer or a refusal is of the form as it was sent. */
export function clearOutcome(form) {
  if (!form.ariaBusy) form.querySelector(".outcome")?.replaceChildren();
}

/** Run `action` unless the form is already at work, and show in the form why it failed. */
export async function attempt(form, action) {
  if (form.ariaBusy) return;
  form.ariaBusy = "true";
  const outcome = outcomeOf(form);
  outcome.replaceChildren();
  try {
    await action(outcome);
  } catch (error) {
    outcome.replaceChildren(failureNote(error, form));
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
  addEventListener("input", ({ target }) => target.form === form && clearOutcome(form));
}

export const working = (text) => element("p", { class: "remark working", role: "status" }, text);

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
  const { status, content } = await askOnce(method, url, { body });
  const next = (result) => then && filledIn(then, (name) => result[name]);
  if (status !== 202) return leave(next(content), content.warnings);
  const job = await followJob(content.id, outcome);
  return leaveWhenIdle(next(job), job.result?.warnings, form);
}

const filledIn = (url, valueOf) =>
  url.replace(/\{(\w+)\}/g, (_, name) => encodeURIComponent(valueOf(name)));

function asObject(form, fields) {
  const typed = (name, text) => {
    const { dataset } = form.elements[name];
    if ("list" in dataset) return text.match(/[^\s,;]+/g) ?? [];
    return "number" in dataset ? Number(text) : text || null;
  };
  const given = [...fields]
    .filter(([name, text]) => text || ["list", "nullable"].some((kind) => kind in form.elements[name].dataset))
    .map(([name, text]) => [name, typed(name, text)]);
  return given.length ? Object.fromEntries(given) : undefined;
}
