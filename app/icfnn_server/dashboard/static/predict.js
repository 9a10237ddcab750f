import { ask, askLatest, root, send } from "./api.js";
import { byId, element, failureNote, notes, pageData, TINTS } from "./dom.js";
import { clearOutcome, onSubmit, working } from "./forms.js";
import { chance, counted, number, percent } from "./numbers.js";
import { recall, remember } from "./session.js";
import { waterfall } from "./waterfall.js";

const MOST_RULES_SHOWN = 6;
const MOST_CLASSES_SHOWN = 6;
const MOST_REASONS_SHOWN = 4;
const LEAST_STRENGTH_SHOWN = 0.005;

const model = pageData("model");
const [form, answer, batch] = ["what-if", "answer", "batch"].map(byId);
const inputs = [...form.querySelectorAll("[data-input]")];
const level = answer.querySelector("[name=level]");
const url = new URL(`${root}/predict`, location).href;
const askForPrediction = askLatest();

function valueOf(field, input) {
  if (input.validity.badInput) throw new Error(`Finish the value of ${field.name}, or clear it.`);
  if (!input.value) return null;
  if (field.kind === "select") return field.labels[input.value];
  return field.kind === "number" ? input.valueAsNumber : input.value;
}

const shellQuoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

function curl(request) {
  // A terminal may act on a control character that is pasted into it.
  const escaped = (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, "0")}`;
  const json = JSON.stringify(request).replace(/[\x7f-\x9f]/g, escaped);
  return [
    `curl ${shellQuoted(url)}`,
    ...(model.needsKey ? ['-H "Authorization: Bearer $KEY"'] : []),
    "-H 'Content-Type: application/json'",
    `-d ${shellQuoted(json)}`,
  ].join(" \\\n  ");
}

/** Each of a rule's conditions, marked by whether the row meets it. */
function conditionsOf(rule, met) {
  const lines = model.rules[rule - 1].conditions.map((text, place) => {
    const [mark, tone] = met[rule - 1][place] ? ["✓", "met"] : ["✗", "unmet"];
    const label = element("b", { role: "img", "aria-label": tone === "met" ? "Met" : "Not met" }, mark);
    return element("small", { class: `clipped ${tone}`, title: text }, label, ` ${text}`);
  });
  return lines.length ? lines : [element("small", {}, "any row")];
}

function ruleName(rule) {
  const href = `${model.overviewUrl}&network=${model.rules[rule - 1].network}#rule-${rule}`;
  return element("a", { class: "dotted", href }, `Rule ${rule}`);
}

function firedRow({ rule, strength, output }, shown, met) {
  const { place } = model.rules[rule - 1];
  return element(
    "tr",
    { "data-tint": place % TINTS },
    element("th", { scope: "row" }, ruleName(rule), ...conditionsOf(rule, met)),
    element(
      "td",
      { class: "number" },
      percent(strength),
      element("progress", { value: strength, "aria-hidden": "true" }),
    ),
    element("td", { class: "number" }, shown(output)),
  );
}

/** Each of these two gives what writes the figures of the explanation. */
function showAmount({ predictions: [value], lower: [lower], upper: [upper] }) {
  // The mean of a rare event is far smaller than its interval.
  const shown = (each) => number(each, model.isSkewed ? value : upper - lower, { padded: true });
  const share = (model.isSkewed ? "At least " : "") + percent(level.value);
  byId("prediction").textContent = shown(value);
  byId("interval").textContent =
    model.isSkewed && lower === 0 && upper <= value
      ? `This is a mean. Most outcomes are 0, and ${share.toLowerCase()} should be no higher than the mean.`
      : `${share} of outcomes should fall between ${shown(lower)} and ${shown(upper)}.`;
  return shown;
}

function showClass({ predictions: [label], probabilities: [chances], sets: [set], reasons: [reasons], explained }) {
  const ranked = Object.entries(chances).sort((a, b) => b[1] - a[1]);
  const line = ([name, share]) =>
    element(
      "li",
      { "data-predicted": name === label },
      element("span", { class: "clipped", title: name }, name),
      element("span", { class: "remark" }, chance(share)),
      element("progress", { value: share, "aria-hidden": "true" }),
    );
  byId("prediction").textContent = label;
  byId("interval").textContent =
    `Likely classes: ${set.join(", ")}. Such a set should contain the true class for at least ${percent(level.value)} of rows.`;
  byId("chances").replaceChildren(...ranked.slice(0, MOST_CLASSES_SHOWN).map(line));
  byId("reasons-title").textContent = `Main reasons for ${label}`;
  byId("reasons").replaceChildren(...reasons.map(({ text }) => element("li", {}, text)));
  byId("no-reasons").hidden = reasons.length > 0;
  byId("made").textContent = `What each input contributes to the probability of ${explained[0]}`;
  return chance;
}

function showAnswer(reply, met, row) {
  const shown = (reply.probabilities ? showClass : showAmount)(reply);
  const parts = reply.explanations[0].toSorted((a, b) => b.strength - a.strength);
  const fired = parts
    .filter((part, rank) => !rank || part.strength >= LEAST_STRENGTH_SHOWN)
    .slice(0, MOST_RULES_SHOWN);
  const rest = parts.slice(fired.length);
  const restStrength = rest.reduce((sum, part) => sum + part.strength, 0);
  byId("warnings").replaceChildren(...notes(reply.warnings));
  byId("fired").replaceChildren(...fired.map((part) => firedRow(part, shown, met)));
  const valueIn = (name) => String(row.get(name) ?? "missing").replace(/(?<=^[\d-]{10})T/, " ");
  byId("waterfall").replaceChildren(
    ...waterfall([reply.baseline].flat()[0], reply.contributions[0], shown, valueIn),
  );
  const missed = ({ rule }) =>
    element("li", { "data-tint": model.rules[rule - 1].place % TINTS }, ruleName(rule), ...conditionsOf(rule, met));
  byId("missed").replaceChildren(...rest.toSorted((a, b) => a.rule - b.rule).map(missed));
  byId("others").hidden = !rest.length;
  byId("unfired").textContent = restStrength >= LEAST_STRENGTH_SHOWN
    ? `The remaining ${percent(restStrength)} comes from ${counted(rest.length, "other rule")}.`
    : "";
}

let turn = 0;

async function predict() {
  const ownTurn = turn;
  remember({ reference: model.reference, values: controls.map(({ value }) => value) });
  try {
    const values = model.fields.map((field, place) => [field.name, valueOf(field, inputs[place])]);
    const rows = [Object.fromEntries(values)];
    const asked = { level: Number(level.value), explain: true, contributions: true };
    if (byId("reasons")) asked.reasons = MOST_REASONS_SHOWN;
    const request = { model: model.reference, rows, ...asked };
    byId("curl").textContent = curl(request);
    byId("copy").textContent = "Copy";
    const reply = await askForPrediction("POST", url, { body: request });
    const met = await ask("POST", model.conditionsUrl, { body: rows[0] });
    if (ownTurn !== turn) return;
    showAnswer(reply, met, new Map(values));
  } catch (error) {
    if (ownTurn !== turn) return;
    byId("prediction").textContent = "–";
    for (const id of ["interval", "chances", "reasons", "waterfall", "fired", "unfired"]) byId(id)?.replaceChildren();
    byId("others").hidden = true;
    byId("no-reasons")?.toggleAttribute("hidden", true);
    byId("warnings").replaceChildren(failureNote(error));
  }
  const said = [byId("prediction"), answer.querySelector("#chances [data-predicted] .remark")];
  byId("in-sight").textContent = said.flatMap((each) => each?.textContent ?? []).join(" · ");
  answer.ariaBusy = null;
}

let timer;

function predictSoon() {
  turn++; // what is on its way is for the form as it was
  answer.ariaBusy = "true";
  clearTimeout(timer);
  timer = setTimeout(predict, 60);
}

form.addEventListener("input", ({ target }) => {
  const twins = target.parentElement.querySelectorAll("input");
  for (const twin of twins) if (twin !== target && target.value) twin.value = target.value;
  predictSoon();
});
form.addEventListener("reset", predictSoon);
form.addEventListener("submit", (event) => event.preventDefault());
level.addEventListener("change", () => {
  predictSoon();
  clearOutcome(batch);
});

const controls = [...form.querySelectorAll("input, select"), level];
const kept = recall();
if (kept?.reference === model.reference) controls.forEach((each, i) => (each.value = kept.values[i]));
predict();

byId("copy").onclick = async ({ target: button }) => {
  try {
    await navigator.clipboard.writeText(byId("curl").textContent);
    button.textContent = "Copied";
  } catch {
    // A page that is served over plain HTTP has no clipboard, unless it is local.
    getSelection().selectAllChildren(byId("curl"));
    button.textContent = "Now press Ctrl+C";
  }
};

onSubmit(batch, async (outcome) => {
  const body = new FormData(batch);
  body.set("level", level.value);
  outcome.replaceChildren(working("Predicting…"));
  const reply = await send("POST", url, { body, accept: "text/csv" });
  const download = `${body.get("file").name.replace(/\.[^.]*$/, "")}-predictions.csv`;
  const link = element("a", { href: URL.createObjectURL(await reply.blob()), download }, download);
  outcome.replaceChildren(
    element("p", { class: "note good", role: "status" }, "Saved as ", link),
    ...notes(JSON.parse(reply.headers.get("Icfnn-Warnings"))),
  );
  link.click();
});
