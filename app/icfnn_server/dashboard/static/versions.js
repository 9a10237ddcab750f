// Two versions, scored on one file.

import { ask } from "./api.js";
import { byId, element, notes } from "./dom.js";
import { onSubmit, working } from "./forms.js";
import { chance, counted, number, percent } from "./numbers.js";

const form = byId("same-file");

function change(own, other) {
  const share = (100 * (own - other)) / other;
  return other ? `${share < 0 ? "−" : "+"}${Math.abs(share).toFixed(1)}%` : "";
}

function comparison(own, other) {
  const { sameTarget, fewRows } = form.dataset;
  const isFair =
    sameTarget === "true" &&
    own.rows === other.rows &&
    own.rows >= Number(fewRows) &&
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

if (form) {
  onSubmit(form, async (outcome) => {
    outcome.replaceChildren(working("Scoring…"));
    const body = new FormData(form);
    const urls = [form.dataset.own, form.dataset.other];
    const replies = await Promise.all(urls.map((url) => ask("POST", url, { body })));
    const warnings = replies.flatMap(({ version, warnings }) =>
      warnings.map((text) => `Version ${version}: ${text}`),
    );
    outcome.replaceChildren(comparison(...replies), ...notes(warnings));
  });
}
