// The forms of a stock's page. Whatever would overwrite or remove a price asks first.

import { ask } from "./api.js";
import { byId, pageData } from "./dom.js";
import { clearOutcome, onSubmit, working } from "./forms.js";
import { followJob, JobFailure } from "./jobs.js";
import { leave, leaveWhenIdle } from "./leaving.js";
import { watch } from "./stock_watch.js";
import { inPageWords } from "./wording.js";

const stock = pageData("shown");
const [refresh, upload, correct, removeDay, options] = [
  "refresh",
  "add-prices",
  "correct",
  "remove-day",
  "save-options",
].map(byId);
const UNDOABLE = "You can undo this.";

/** Try a request, and send it for real unless its question, or its warnings, are declined. */
async function sendIfAgreed(method, url, body, questionOf) {
  const trial = await ask(method, `${url}?dry_run=true`, { body });
  const warnings = trial.warnings.filter((text) => !stock.warnings.includes(text));
  const question = questionOf(trial) || (warnings.length && "Store this anyway?");
  const said = warnings.map((text) => `\n• ${inPageWords(text)}`).join("");
  const doubts = said && `\n\nNothing is stored yet. A check gave these warnings:${said}`;
  if (question && !confirm(`${question} ${UNDOABLE}${doubts}`)) return;
  await ask(method, url, { body });
  await leave();
}

/** The question of a form that its attributes describe, which depends on its fields. */
function askFirst(form, questionOf) {
  form.addEventListener("submit", () => (form.dataset.confirm = questionOf()), { capture: true });
}

onSubmit(upload, async (outcome) => {
  outcome.replaceChildren(working("Uploading…"));
  await sendIfAgreed("POST", upload.action, new FormData(upload), ({ replaced_rows: days }) => {
    const count = `${days.toLocaleString("en")} day${days === 1 ? "" : "s"}`;
    return days && `Replace ${stock.symbol}'s stored prices of ${count} with those of this file?`;
  });
  outcome.replaceChildren();
});

onSubmit(correct, () => {
  const [date, close] = [correct.elements.date.value, correct.elements.close.valueAsNumber];
  const question = ({ replaced_close: old }) =>
    old !== null && `Replace the close of ${date}, ${+old.toPrecision(10)}, with ${close}?`;
  return sendIfAgreed("PUT", `${correct.action}/${date}`, { close }, question);
});

askFirst(removeDay, () => `Remove the price of ${removeDay.elements.date.value}? ${UNDOABLE}`);

const { source } = options.elements;
askFirst(options, () => {
  if (source.value === stock.source || !stock.last_date) return "";
  const loss =
    source.value === "upload"
      ? "No more prices will be fetched."
      : `Its prices for ${stock.symbol} will replace the stored ones, and any that you corrected.`;
  return `Change the source to “${source.selectedOptions[0].text}”? ${loss} ${UNDOABLE}`;
});
// Or else an old tab would change the source back, without a question.
options.addEventListener("formdata", ({ formData }) => {
  if (source.value === stock.source) formData.delete("source");
});
// What was not saved must not pass for the stock's options.
byId("options").addEventListener("close", () => {
  options.reset();
  clearOutcome(options);
});

for (const button of document.querySelectorAll("[data-edits]")) {
  button.onclick = () => {
    for (const form of [correct, removeDay]) form.elements.date.value = button.dataset.edits;
    byId("amend").showModal();
    correct.elements.close.focus();
  };
}

// A run that fails changes the stock's state too.
onSubmit(refresh, async (outcome) => {
  let notices;
  try {
    const { version } = await followJob((await ask("POST", refresh.action)).id, outcome);
    const isSame = version === Number(refresh.dataset.version);
    notices = isSame ? ["Nothing has changed since this forecast was made, so it is still current."] : [];
  } catch (error) {
    if (!(error instanceof JobFailure)) throw error;
    notices = [error.message];
  }
  await leaveWhenIdle(undefined, notices, refresh);
});

watch(byId("remove").action, { isDue: Boolean(byId("due")) });
