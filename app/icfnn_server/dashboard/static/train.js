import { ask, askLatest, root, send } from "./api.js";
import { byId, element, failureNote, notes, pageData } from "./dom.js";
import { attempt, leave, onSubmit, outcomeOf, working } from "./forms.js";
import { followJob } from "./jobs.js";
import { counted, number } from "./numbers.js";

const TYPES = { numeric: "Number", categorical: "Category", date: "Date", text: "Text" };
const EFFECTS = { "": "Any", 1: "Only raises", "-1": "Only lowers" };
// The types of column that each option takes.
const ROLES = { group: Object.keys(TYPES), time: ["date", "numeric"], weight: ["numeric"] };
const COLUMN_LISTS = ["target", ...Object.keys(ROLES)];

const [reading, training] = [byId("reading"), byId("training")];
const { target, task, positive, name, group, weight } = training.elements;
const askForPlan = askLatest();
// What the user has overruled, by column.
const types = new Map();
const ticks = new Map();
const effects = new Map();
let plan;
let pendingPlan;
let suggestedName = "";
const last = pageData("last");
// Those of the last settings that name columns wait for a file that has them.
let isLastDue = false;

function startFromLast() {
  for (const form of [reading, training]) {
    for (const field of form.querySelectorAll("input:not([type=file]), [name=decimal], [name=method], [name=task]")) {
      const value = last[field.name];
      if (value === undefined || value === "auto") continue;
      const separators = { "\t": "tab", " ": "whitespace" };
      field.value = Array.isArray(value) ? JSON.stringify(value) : (separators[value] ?? value);
    }
  }
}

function takeLastColumns() {
  const names = plan.columns.map((column) => column.name);
  const present = (byColumn = {}) => Object.entries(byColumn).filter(([key]) => names.includes(key));
  for (const [column, type] of present(last.types)) types.set(column, type);
  for (const [column, direction] of present(last.monotone)) effects.set(column, String(direction));
  if (last.features) for (const each of names) ticks.set(each, last.features.includes(each));
  [byId("low").value, byId("high").value] = (last.bounds ?? [null, null]).map((end) => end ?? "");
  if (last.positive) positive.replaceChildren(new Option(last.positive, last.positive, false, true));
  for (const field of COLUMN_LISTS) {
    if (!names.includes(last[field])) continue;
    training.elements[field].replaceChildren(new Option(last[field], last[field], false, true));
  }
}

function request() {
  const body = new FormData(reading);
  body.set("target", target.value);
  body.set("task", task.value);
  for (const role in ROLES) body.set(role, training.elements[role].value);
  if (types.size) body.set("types", JSON.stringify(Object.fromEntries(types)));
  return body;
}

/** Says whether the file could be read. */
async function readFile() {
  const outcome = outcomeOf(reading);
  if (!reading.elements.file.files.length) return false;
  // A line that came and went above the table would move it under the pointer.
  outcome.replaceChildren(...(byId("plan").hidden ? [working("Reading the file…")] : []));
  byId("columns").ariaBusy = "true";
  try {
    plan = await askForPlan("POST", `${root}/dashboard/train/plan`, { body: request() });
    if (isLastDue) {
      isLastDue = false;
      takeLastColumns();
      return await readFile();
    }
    outcome.replaceChildren();
    showPlan();
    return true;
  } catch (error) {
    error.message += " Choose another file, or change how it is read.";
    outcome.replaceChildren(failureNote(error));
    outcome.scrollIntoView({ block: "nearest" });
    return false;
  } finally {
    byId("columns").ariaBusy = null;
  }
}

const replan = () => (pendingPlan = readFile());

/** Fill a list with the columns of these types, and give them. */
function offer(select, blank, kinds) {
  const [columns, chosen] = [plan.columns.filter(({ type }) => kinds.includes(type)), select.value];
  select.replaceChildren(
    new Option(blank, ""),
    ...columns.map(({ name }) => new Option(name, name, false, name === chosen)),
  );
  return columns;
}

/** A field that is disabled is not sent. */
function offerClasses() {
  const { classes } = plan;
  const chosen = classes.includes(positive.value) ? positive.value : classes[1];
  const choices = classes.length === 2 ? classes : [];
  positive.replaceChildren(...choices.map((each) => new Option(each, each, false, each === chosen)));
  byId("positive").hidden = positive.disabled = !choices.length;
  byId("bounds").hidden = classes.length > 0;
}

function showPlan() {
  const targets = offer(target, "Choose a column", ["numeric", "categorical"]);
  offerClasses();
  for (const role in ROLES) offer(training.elements[role], "No column", ROLES[role]);
  const advice = targets.length ? [] : ["No column holds numbers or classes to predict. Change one's type."];
  byId("warnings").replaceChildren(...notes([...plan.warnings, ...advice]));
  byId("shape").textContent =
    `${counted(plan.rows, "row")} and ${counted(plan.columns.length, "column")}`;
  const focused = document.activeElement.id;
  byId("columns").replaceChildren(...plan.columns.map(columnRow));
  byId("plan").hidden = false;
  if (focused) byId(focused)?.focus();
}

const roleOf = ({ name }) =>
  Object.entries({ Target: target, Group: group, Weight: weight }).find(
    ([, select]) => select.value === name,
  )?.[0];

const isInput = (column) =>
  !roleOf(column) &&
  (ticks.get(column.name) ?? plan.inputs?.includes(column.name) ?? column.type !== "text");

const isOrdered = ({ type }) => plan.classes.length <= 2 && (type === "numeric" || type === "date");

function effectList(column, place) {
  const chosen = effects.get(column.name);
  const list = element(
    "select",
    { id: `effect-${place}`, "aria-label": `Effect of ${column.name}` },
    ...["", "1", "-1"].map((key) => new Option(EFFECTS[key], key, false, key === chosen)),
  );
  list.onchange = () => effects.set(column.name, list.value);
  return list;
}

/** The options that no one field holds. */
function setKnowledge(body) {
  const ends = ["low", "high"].map((id) => byId(id).valueAsNumber);
  const hasBounds = !plan.classes.length && !ends.every(Number.isNaN);
  if (hasBounds) body.set("bounds", JSON.stringify(ends)); // NaN becomes null
  const monotone = plan.columns
    .filter((column) => isInput(column) && isOrdered(column) && effects.get(column.name))
    .map(({ name }) => [name, Number(effects.get(name))]);
  if (monotone.length) body.set("monotone", JSON.stringify(Object.fromEntries(monotone)));
}

function columnRow(column, place) {
  const role = roleOf(column);
  const tick = element("input", {
    type: "checkbox",
    id: `use-${place}`,
    checked: isInput(column),
    disabled: Boolean(role),
  });
  tick.onchange = () => ticks.set(column.name, tick.checked);
  const type = element(
    "select",
    { id: `type-${place}`, "aria-label": `Type of ${column.name}` },
    ...Object.entries(TYPES).map(
      ([key, label]) => new Option(label, key, false, key === column.type),
    ),
  );
  type.onchange = () => {
    types.set(column.name, type.value);
    replan();
  };
  const badge = role ? [element("span", { class: "badge accent" }, role)] : [];
  const effect = isOrdered(column) && !role ? [effectList(column, place)] : [];
  const label = element(
    "label",
    { class: "tick" },
    tick,
    element("span", {}, column.name),
    ...badge,
  );
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, label),
    element("td", { "data-label": "Type" }, type),
    element("td", { "data-label": "Effect" }, ...effect),
    element("td", { "data-label": "Values", class: "values" }, ...summary(column)),
    element("td", { "data-label": "Missing", class: "number" }, number(column.missing, 100)),
  );
}

function summary(column) {
  const lines = (first, second) => [first, element("small", { class: "clipped" }, second)];
  if ("mean" in column) {
    const shown = (value) => number(value, (column.max - column.min) / 10);
    const range = `${shown(column.min)} to ${shown(column.max)} ${column.unit ?? ""}`;
    return lines(range, `mean ${shown(column.mean)}`);
  }
  if ("first" in column) {
    const format = column.date_format ? `read as ${column.date_format}` : "";
    return lines(`${column.first} to ${column.last}`.replaceAll("T", " "), format);
  }
  if ("labels" in column) return lines(counted(column.distinct, "value"), column.labels.join(", "));
  return ["None"];
}

function suggestName(file) {
  if (name.value !== suggestedName) return;
  const stem = file.name.replace(/(\.\w{1,7})+$/, "").replace(/[^\p{L}\p{N}]+/gu, "-");
  name.value = suggestedName = stem.replace(/^-|-$/g, "").slice(0, 100);
}

reading.addEventListener("change", (event) => {
  if (event.target.name === "file") {
    ticks.clear();
    effects.clear();
    isLastDue = Boolean(last);
    byId("low").value = byId("high").value = "";
    for (const field of COLUMN_LISTS) training.elements[field].value = "";
    byId("plan").hidden = true;
    if (event.target.files.length) suggestName(event.target.files[0]);
  }
  types.clear(); // another file, sheet or separator may have other columns
  replan();
});
if (last) startFromLast();
reading.addEventListener("submit", (event) => event.preventDefault());
for (const field of [...COLUMN_LISTS, "task"]) {
  training.elements[field].addEventListener("change", replan);
}

byId("example").onclick = ({ target: button }) =>
  attempt(reading, async () => {
    const csv = await (await send("GET", button.dataset.url)).blob();
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([csv], "cars.csv"));
    reading.querySelector(".drop").dispatchEvent(new DragEvent("drop", { dataTransfer }));
  });

onSubmit(training, async (outcome) => {
  outcome.replaceChildren(working("Checking the table…"));
  outcome.scrollIntoView({ block: "nearest" });
  // A plan that gives way to a newer one never settles, so the table is held still.
  const held = [reading, byId("columns"), byId("knowledge"), target, task];
  for (const part of held) part.inert = true;
  try {
    if (!(await pendingPlan)) throw new Error("The file could not be read: see why above.");
    const body = request();
    for (const [field, value] of new FormData(training)) body.set(field, value);
    setKnowledge(body);
    const inputs = plan.columns.filter(isInput).map((column) => column.name);
    if (!inputs.length) throw new Error("Tick at least one input to predict from.");
    if (ticks.size) body.set("features", JSON.stringify(inputs));
    const job = await followJob((await ask("POST", `${root}/models`, { body })).id, outcome);
    await leave(`${root}/dashboard/models/${encodeURIComponent(job.model)}?version=${job.version}`);
  } finally {
    for (const part of held) part.inert = false;
  }
});
