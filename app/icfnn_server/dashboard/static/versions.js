// One or two versions, scored on a file, and the aliases.

import { ask } from "./api.js";
import { byId, element, notes, pageData } from "./dom.js";
import { clearOutcome, onSubmit, working } from "./forms.js";
import { leave } from "./leaving.js";
import { chance, counted, number, percent } from "./numbers.js";
import { segmentTable } from "./segments.js";

const { url, aliases, fewRows } = pageData("model");
const [pair, scoring, pointing] = ["pair", "same-file", "alias"].map(byId);
const lists = pair && [pair.elements.version, pair.elements.against];

function change(own, other) {
  const share = (100 * (own - other)) / other;
  return other ? `${share < 0 ? "−" : "+"}${Math.abs(share).toFixed(1)}%` : "";
}

/** Of one version, or of two. */
function comparison(all) {
  const [own, other] = all;
  const isFair =
    own.predicts === other?.predicts &&
    own.rows === other.rows &&
    own.rows >= fewRows &&
    !own.is_training_file &&
    !other.is_training_file;
  const row = (label, field, write, isCompared = false) =>
    element(
      "tr",
      { class: "differs" },
      element("th", { scope: "row" }, label),
      ...all.map((each) => element("td", { class: "number" }, write(each[field]))),
      element("td", { class: "number" }, isCompared && isFair ? change(own[field], other[field]) : ""),
    );
  const plainly = (value) => (value === null ? "–" : number(value));
  // One rate for all rows has the same deviance only under the same loss.
  const isOneLoss = own.null_deviance === other?.null_deviance;
  const ofDeviance = [
    ["Deviance", "deviance", plainly, isOneLoss],
    ["Deviance explained", "deviance_explained", (share) => (share === null ? "–" : chance(share))],
    ["Gini", "gini", plainly],
    ["Balance", "balance", plainly],
  ];
  const figures =
    all.every((each) => each.confusion)
      ? [
          ["Log loss", "log_loss", plainly, true],
          ["AUC", "auc", plainly],
          ...(all.every((each) => each.average_precision) ? [["Average precision", "average_precision", plainly]] : []),
          ["Accuracy", "accuracy", chance],
          ["In the 90% set of classes", "interval_coverage", percent],
          ["Mean classes in a set", "interval_width", plainly, true],
        ]
      : [
          ...(all.some((each) => each.deviance !== null) ? ofDeviance : []),
          ["RMSE", "rmse", plainly, true],
          ["MAE", "mae", plainly, true],
          ["R²", "r2", plainly],
          ["Inside the 90% interval", "interval_coverage", percent],
          ["The interval's mean width", "interval_width", plainly, true],
        ];
  const heads = [...all.map((each) => `Version ${each.version}`), other ? "Change" : ""];
  return element(
    "table",
    { class: "comparison", id: "on-file" },
    element(
      "thead",
      {},
      element("tr", {}, element("td"), ...heads.map((h) => element("th", { class: "number" }, h))),
    ),
    element(
      "tbody",
      {},
      row("Scored on", "rows", (rows) => counted(rows, "row")),
      ...figures.map((each) => row(...each)),
    ),
  );
}

async function score(version, body) {
  const { target, classes } = await ask("GET", `${url}/versions/${version}`);
  const scores = await ask("POST", `${url}/versions/${version}/evaluate`, { body });
  return { ...scores, predicts: JSON.stringify([target, classes.toSorted()]) };
}

if (pair) {
  function showPair() {
    const isShown = lists.every((list) => list.selectedOptions[0].defaultSelected);
    byId("compared").hidden = !isShown;
    byId("uncompared").hidden = isShown;
    clearOutcome(scoring);
  }
  pair.onchange = showPair;
  pair.onreset = () => setTimeout(showPair); // the lists are reset after the event
}

function breakdown(scores) {
  const { version, by, segments, deciles } = scores;
  const part = (title, isOpen, table) =>
    element("details", { class: "more", open: isOpen }, element("summary", {}, `Version ${version} by ${title}`), ...table);
  return [
    ...(by === null ? [] : [part(by, true, segmentTable(by, segments, scores))]),
    part("decile of the prediction", by === null && !pair, segmentTable("Decile", deciles, scores)),
  ];
}

onSubmit(scoring, async (outcome) => {
  outcome.replaceChildren(working("Scoring…"));
  const body = new FormData(scoring);
  const versions = pair ? lists.map(({ value }) => value) : [scoring.dataset.version];
  pair?.setAttribute("inert", "");
  const asked = Promise.all(versions.map((each) => score(each, body)));
  const all = await asked.finally(() => pair?.removeAttribute("inert"));
  const warnings = all.flatMap(({ version, warnings }) => warnings.map((text) => `Version ${version}: ${text}`));
  outcome.replaceChildren(comparison(all), ...notes(warnings), ...all.flatMap(breakdown));
});

const { alias, version } = pointing.elements;
const targetIn = (known) => new Map(Object.entries(known)).get(alias.value);

function showAlias() {
  const now = targetIn(aliases);
  if (now) version.value = now;
  byId("points").textContent =
    alias.value && (now ? `@${alias.value} points to version ${now} now.` : `@${alias.value} will be a new alias.`);
}

alias.oninput = showAlias;
showAlias();

onSubmit(pointing, async () => {
  // Someone else may have moved it since this page was made.
  const now = targetIn((await ask("GET", url)).aliases);
  const wanted = Number(version.value);
  const question =
    `Move @${alias.value} from version ${now} to version ${wanted}? ` +
    `Clients that ask for it get version ${wanted} at once.`;
  if (now && now !== wanted && !confirm(question)) return;
  await ask("PUT", `${url}/aliases/${encodeURIComponent(alias.value)}`, { body: { version: wanted } });
  await leave();
});
