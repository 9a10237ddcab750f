import { ask, askLatest, askOnce, root, send } from "./api.js";
import { choices, isResumed, rememberChoices } from "./choices.js";
import { columnRow } from "./columns.js";
import { byId, failureNote, notes } from "./dom.js";
import { choose } from "./drops.js";
import { attempt, clearOutcome, onSubmit, outcomeOf, working } from "./forms.js";
import { followJob } from "./jobs.js";
import { asOptions, FIELDS, hasOrder } from "./knowledge.js";
import { leave } from "./leaving.js";
import { counted } from "./numbers.js";
import { foldsNamedIn, inPageWords, TYPES } from "./wording.js";

// The types of column that each list offers.
const LISTS = {
  target: ["numeric", "categorical"],
  group: Object.keys(TYPES),
  time: ["date", "numeric"],
  weight: ["numeric"],
  exposure: ["numeric"],
  series: Object.keys(TYPES),
};
const UNREADABLE = [400, 413, 415, 422];

const [reading, training] = [byId("reading"), byId("training")];
const { file } = reading.elements;
const { target, task, positive, name, group, weight, exposure, loss, link, power, ordered } =
  training.elements;
const { time, horizon, series } = training.elements;
const keep = byId("keep"); // only Retrain has it
const { fields, types, ticks, effects } = choices;
const [askForPlan, askOfName] = [askLatest(), askLatest()];
let plan;
let pendingPlan;

const hasColumn = (wanted) => plan.columns.some((column) => column.name === wanted);
const asJson = (entries) => JSON.stringify(Object.fromEntries(entries));

/** Gives the error, if there is one. The service passes over choices for columns that it lacks. */
async function readFile() {
  const outcome = outcomeOf(reading);
  const body = new FormData(reading);
  for (const field of [...Object.keys(LISTS), "task"]) body.set(field, fields[field] ?? "");
  body.set("types", asJson(types));
  // A line that came and went above the table would move it under the pointer.
  outcome.replaceChildren(...(training.hidden ? [working("Reading the file…")] : []));
  clearOutcome(training);
  byId("columns").ariaBusy = "true";
  try {
    plan = await askForPlan("POST", `${root}/dashboard/train/plan`, { body });
    outcome.replaceChildren();
    showPlan();
  } catch (error) {
    if (UNREADABLE.includes(error.status)) {
      error.message += " Choose another file, or change how it is read.";
      training.hidden = true;
    }
    outcome.replaceChildren(failureNote(error, reading));
    outcome.scrollIntoView({ block: "nearest" });
    return error;
  } finally {
    byId("columns").ariaBusy = null;
  }
}

const replan = () => (pendingPlan = file.files.length ? readFile() : undefined);

/** A chosen column stays on offer whatever its type, and the plan says if that will not do. */
function offerColumns(field, kinds) {
  const chosen = fields[field];
  const columns = plan.columns.filter(({ name, type }) => kinds.includes(type) || name === chosen);
  training.elements[field].replaceChildren(
    new Option(field === "target" ? "Choose a column" : "No column", ""),
    ...columns.map(({ name }) => new Option(name, name, false, name === chosen)),
  );
}

/** A field that is disabled is not sent. */
function offerClasses() {
  const { classes } = plan;
  const chosen = classes.includes(fields.positive) ? fields.positive : classes[1];
  const offered = classes.length === 2 ? classes : [];
  positive.replaceChildren(...offered.map((each) => new Option(each, each, false, each === chosen)));
  byId("positive").hidden = positive.disabled = !offered.length;
  byId("threshold").hidden = training.elements.threshold.disabled = !offered.length;
  byId("bounds").hidden = classes.length > 0;
}

function offerLosses() {
  loss.disabled = link.disabled = Boolean(plan?.classes.length);
  power.disabled = loss.disabled || loss.value !== "tweedie";
  for (const control of [loss, link, power]) control.labels[0].hidden = control.disabled;
}

function offerForecasting() {
  byId("ahead").hidden = horizon.disabled = !time.value || Boolean(plan?.classes.length);
  const isForecaster = !horizon.disabled && Boolean(horizon.value);
  byId("forecasting").hidden = !isForecaster;
  for (const control of byId("forecasting").querySelectorAll("[name]")) control.disabled = !isForecaster;
  for (const control of [group, weight, exposure]) control.disabled = isForecaster;
  byId("roles").hidden = isForecaster;
}

const ROLES = { Target: target, Group: group, Weight: weight, Exposure: exposure, Series: series };
const roleOf = ({ name }) =>
  Object.entries(ROLES).find(([, select]) => !select.disabled && select.value === name)?.[0];

function isInput(column) {
  const isUsual = plan.inputs?.includes(column.name) ?? column.type !== "text";
  return !roleOf(column) && (ticks.get(column.name) ?? (isUsual && !choices.isListed));
}

const isOrdered = ({ name, type }) =>
  plan.classes.length <= 2 && (type === "numeric" || type === "date" || hasOrder(ordered.value, name));

function rowOf(column, place) {
  const role = roleOf(column);
  const shown = {
    role,
    isInput: isInput(column),
    type: types.get(column.name) ?? column.type,
    effect: isOrdered(column) && !role ? (effects.get(column.name) ?? "") : undefined,
  };
  return columnRow(column, place, shown, (choice, value) => {
    choices[choice].set(column.name, value);
    if (choice === "types") replan();
    else showCautions();
  });
}

/** Advice to set an option is of no use to someone who cannot find it. */
const whereToFind = (warnings) =>
  foldsNamedIn(warnings.map((text) => inPageWords(text)).join(" ")).map(([fold, labels]) => {
    const list = new Intl.ListFormat("en-GB").format(labels);
    return `You will find ${list} under “${fold.firstElementChild.textContent}”.`;
  });

function showPlan() {
  training.hidden = false;
  for (const [field, kinds] of Object.entries(LISTS)) offerColumns(field, kinds);
  offerClasses();
  offerLosses();
  offerForecasting();
  const advice = target.length > 1 ? [] : ["No column holds numbers or classes to predict. Change the “Type” of the one that you want."];
  byId("warnings").replaceChildren(...notes([...plan.warnings, ...whereToFind(plan.warnings), ...advice]));
  byId("shape").textContent =
    `${counted(plan.rows, "row")} and ${counted(plan.columns.length, "column")}`;
  const focused = document.activeElement.id;
  byId("columns").replaceChildren(...plan.columns.map(rowOf));
  showCautions();
  byId("resumed").hidden = true;
  if (focused) byId(focused)?.focus();
}

/** The choices that this file cannot honour, in words. */
function lacks() {
  const unset = Object.keys(LISTS)
    .filter((field) => fields[field] && !hasColumn(fields[field]))
    .map((field) => `The file has no column '${fields[field]}', so \`${field}\` is not set.`);
  const wanted = [...ticks, ...effects].filter(([, value]) => value).map(([column]) => column);
  const lost = [...new Set(wanted)].filter((column) => !hasColumn(column));
  if (!lost.length) return unset;
  const some = lost.slice(0, 5).map((column) => `'${column}'`).join(", ");
  const more = lost.length > 5 ? ` and ${lost.length - 5} more` : "";
  return [...unset, `The file lacks ${counted(lost.length, "chosen input")}: ${some}${more}.`];
}

/** Where the plan found nothing to predict from, a tick overrules it. */
const problem = () => (plan.inputs && plan.columns.some(isInput) ? null : plan.problem);

function showCautions() {
  const refusal = problem() ? [failureNote({ message: problem() }, training)] : [];
  byId("problem").replaceChildren(...refusal);
  byId("lacks").replaceChildren(...notes(lacks()));
}

async function showUseOfName() {
  const url = `${root}/dashboard/train/name?${new URLSearchParams({ name: name.value })}`;
  byId("name-use").replaceChildren(...notes(await askOfName("GET", url).catch(() => [])));
}

function takeFile() {
  training.hidden = true;
  if (!file.files.length) return;
  if (!fields.name && !name.defaultValue) {
    const stem = file.files[0].name.replace(/(\.\w{1,7})+$/, "").replace(/[^\p{L}\p{N}]+/gu, "-");
    name.value = stem.replace(/^-|-$/g, "").slice(0, 100);
  }
  showUseOfName();
  replan();
}

function showKnowledge() {
  const { conditions, n_rules, together, coded } = training.elements;
  conditions.disabled = n_rules.disabled = Boolean(keep?.checked);
  byId("lists").hidden = together.value !== "listed";
  byId("codes").hidden = Boolean(coded.value);
}

async function addKnowledge(body) {
  const options = asOptions(training.elements);
  if (keep?.checked) {
    const { conditions, n_rules } = await ask("GET", root + keep.dataset.url);
    Object.assign(options, { conditions, n_rules });
  }
  for (const field of FIELDS) body.delete(field);
  for (const [field, value] of Object.entries(options)) body.set(field, JSON.stringify(value));
  return body;
}

function request() {
  const body = new FormData(reading);
  for (const [field, value] of new FormData(training)) body.set(field, value);
  const inputs = plan.columns.filter(isInput);
  if (!inputs.length) throw new Error("Tick at least one input to predict from.");
  if (choices.isListed || [...ticks.keys()].some(hasColumn)) {
    body.set("features", JSON.stringify(inputs.map((column) => column.name)));
  }
  if (Object.keys(plan.types).length) body.set("types", JSON.stringify(plan.types));
  const ends = ["low", "high"].map((id) => byId(id).valueAsNumber);
  const hasBounds = !plan.classes.length && !ends.every(Number.isNaN);
  if (hasBounds) body.set("bounds", JSON.stringify(ends)); // NaN becomes null
  const monotone = inputs
    .filter((column) => isOrdered(column) && effects.get(column.name))
    .map(({ name }) => [name, Number(effects.get(name))]);
  if (monotone.length) body.set("monotone", asJson(monotone));
  return body;
}

const controls = [...reading.elements, ...training.elements].filter(
  (control) => control.matches("input, select, textarea") && control !== file,
);
for (const control of controls) {
  const field = control.name || control.id;
  const state = control === keep ? "checked" : "value";
  control[state] = fields[field] ?? control[state];
  // A folded option that has been set would act unseen.
  const usual = control.options?.[0]?.value ?? control.defaultValue ?? "";
  if (control.value !== usual) control.closest("details")?.toggleAttribute("open", true);
  control.addEventListener("input", () => {
    fields[field] = control[state];
    rememberChoices();
  });
  if (control.form === reading || field in LISTS || control === task) {
    control.addEventListener("change", replan);
  }
}
byId("columns").addEventListener("change", rememberChoices);
training.addEventListener("input", showKnowledge);
ordered.addEventListener("input", () => byId("columns").replaceChildren(...plan.columns.map(rowOf)));
showKnowledge();
loss.addEventListener("change", offerLosses);
horizon.addEventListener("input", showPlan);
byId("resumed").hidden = !isResumed;
name.addEventListener("input", showUseOfName);
file.addEventListener("change", takeFile);
reading.addEventListener("submit", (event) => event.preventDefault());
takeFile();

byId("example").onclick = ({ target: button }) =>
  attempt(reading, async () => {
    const csv = await (await send("GET", button.dataset.url)).blob();
    fields.target = "mpg";
    choose(file, new File([csv], "cars.csv"));
  });

onSubmit(training, async (outcome) => {
  outcome.replaceChildren(working("Checking the table…"));
  // A plan that gives way to a newer one never settles, so the choices are held still.
  const [held, focused] = [[reading, byId("plan")], document.activeElement];
  for (const part of held) part.inert = true;
  try {
    const unread = (await pendingPlan) && (await replan());
    if (unread) throw unread;
    if (problem()) throw new Error(problem());
    const body = await addKnowledge(request());
    const { content } = await askOnce("POST", `${root}/models`, { body });
    const { model, version } = await followJob(content.id, outcome);
    await leave(`${root}/dashboard/models/${encodeURIComponent(model)}?version=${version}`, lacks());
  } finally {
    for (const part of held) part.inert = false;
    focused.focus({ preventScroll: true });
  }
});
