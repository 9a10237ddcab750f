// An evaluation's segments or deciles, as a table of actual against expected.

import { element } from "./dom.js";
import { chance, number, percent } from "./numbers.js";

const CHANCE = 2; // standard errors
const FEW_ROWS = 30; // with fewer, a standard error is too rough to mark a gap by

const ERRORS = [
  ["Log loss", "log_loss"],
  ["Deviance", "deviance"],
  ["RMSE", "rmse"],
];

const standsOut = ({ rows, actual, expected, standard_error: error }) =>
  rows >= FEW_ROWS && actual !== 0 && Math.abs(actual - expected) > CHANCE * error;

/** `head` names the first column. */
export function segmentTable(head, segments, { confusion, of_class: ofClass }) {
  const has = (field) => segments.some((each) => each[field] !== null);
  const padded = (field) => {
    const scale = Math.max(...segments.map((each) => Math.abs(each[field]))) / 10;
    return (value) => number(value, scale, { padded: true });
  };
  const mean = confusion ? chance : padded("expected");
  const [errorName, error] = ERRORS.find(([, field]) => has(field));
  const columns = [
    ["Rows", "rows", (rows) => rows.toLocaleString("en")],
    ["Exposure", "exposure", padded("exposure")],
    ["Actual", "actual", mean],
    ["Expected", "expected", mean],
    ["Ratio", "ratio", (ratio) => ratio.toFixed(2)],
    [errorName, error, padded(error)],
    [confusion ? "In the set" : "In the interval", "interval_coverage", percent],
  ].filter(([, field]) => has(field));
  function row(segment) {
    const cell = ([, field, write]) => {
      const text = segment[field] === null ? "–" : write(segment[field]);
      const isMarked = field === "actual" && standsOut(segment);
      return element("td", { class: "number" }, isMarked ? element("strong", {}, text) : text);
    };
    return element("tr", {}, element("th", { scope: "row" }, segment.label), ...columns.map(cell));
  }
  const heads = columns.map(([name]) => element("th", { scope: "col", class: "number" }, name));
  const table = element(
    "table",
    { class: "compact" },
    element("thead", {}, element("tr", {}, element("th", { scope: "col" }, head), ...heads)),
    element("tbody", {}, ...segments.map(row)),
  );
  const shown = confusion ? `shares of ${ofClass ?? "the likeliest class"}` : has("exposure") ? "totals" : "means";
  const remark = `Actual and expected are ${shown}${has("weight") ? ", by the rows' weights" : ""}. Bold marks a gap that chance is unlikely to explain: more than two standard errors.`;
  return [element("div", { class: "sideways", tabindex: 0 }, table), element("p", { class: "remark" }, remark)];
}
