// Two versions, scored on one file, and the aliases.

import { ask } from "./api.js";
import { byId, element, notes, pageData } from "./dom.js";
import { clearOutcome, onSubmit, working } from "./forms.js";
import { leave } from "./leaving.js";
import { chance, counted, number, percent } from "./numbers.js";

const { url, aliases, fewRows } = pageData("model");
const [pair, scoring, pointing] = ["pair", "same-file", "alias"].map(byId);

function change(own, other) {
  const share = (100 * (own - other)) / other;
  return other ? `${share < 0 ? "−" : "+"}${Math.abs(share).toFixed(1)}%` : "";
}

function comparison(own, other, isAlike) {
  const isFair =
    isAlike &&
    own.rows === other.rows &&
    own.rows >= fewRows &&
    !own.is_training_file &&
    !other.is_training_file;
  const row = (label, field, write, isCompared = false) =>
    element(
      "tr",
      { class: "differs" },
      element("th", { scope: "row" }, label),
      ...[own, other].map((each) => element("td", { class: "number" }, write(each[field]))),
      element("td", { class: "number" }, isCompared && isFair ? change(own[field], other[field]) : ""),
    );
  const plainly = (value) => (value === null ? "–" : number(value));
  const figures =
    own.confusion && other.confusion
      ? [
          ["Log loss", "log_loss", plainly, true],
          ["AUC", "auc", plainly],
          ["Accuracy", "accuracy", chance],
          ["In the 90% set", "interval_coverage", percent],
          ["Labels in a set", "interval_width", plainly, true],
        ]
      : [
          ["RMSE", "rmse", plainly, true],
          ["MAE", "mae", plainly, true],
          ["R²", "r2", plainly],
          ["Inside the 90% interval", "interval_coverage", percent],
          ["The interval's mean width", "interval_width", plainly, true],
        ];
  const heads = [`Version ${own.version}`, `Version ${other.version}`, "Change"];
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
  const lists = [pair.elements.version, pair.elements.against];
  function showPair() {
    const isShown = lists.every((list) => list.selectedOptions[0].defaultSelected);
    byId("compared").hidden = !isShown;
    byId("uncompared").hidden = isShown;
    clearOutcome(scoring);
  }
  pair.onchange = showPair;
  pair.onreset = () => setTimeout(showPair); // the lists are reset after the event

  onSubmit(scoring, async (outcome) => {
    outcome.replaceChildren(working("Scoring…"));
    const body = new FormData(scoring);
    pair.inert = true;
    const both = Promise.all(lists.map(({ value }) => score(value, body)));
    const [own, other] = await both.finally(() => (pair.inert = false));
    const warnings = [own, other].flatMap(({ version, warnings }) =>
      warnings.map((text) => `Version ${version}: ${text}`),
    );
    outcome.replaceChildren(comparison(own, other, own.predicts === other.predicts), ...notes(warnings));
  });
}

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
