import { axis, colour, dotted, draw, plain, solid } from "./charts.js";
import { byId, pageData } from "./dom.js";
import { counted, number } from "./numbers.js";
import "./effects.js";

const RUNNING_ROWS = 20;

if (byId("regions")) await import("./regions.js");
if (byId("plots")) await import("./curves.js");
if (byId("forecast")) await import("./forecast.js");
if (byId("judged")) await import("./classes.js");

const report = pageData("report");
// What the model is judged by: its name, and how its fields end.
const [LOSS, FIELD] = report.classifies
  ? ["Log loss", "log_loss"]
  : report.deviates
    ? ["Deviance", "deviance"]
    : ["RMSE", "rmse"];

const errorLine = (name, x, y, tint) => solid(name, x, y, tint, { size: 9, yhoverformat: ".4~g" });

function fitFigure() {
  const { actual, predicted, target } = report;
  const ends = [Math.min(...actual, ...predicted), Math.max(...actual, ...predicted)];
  const shown = (value) => number(value, (ends[1] - ends[0]) / 10);
  const points = {
    name: "Rows",
    x: actual,
    y: predicted,
    mode: "markers",
    marker: { color: colour("accent", 0.55), size: 7 },
    text: actual.map(
      (value, row) =>
        `${plain(target)}<br>Actual ${shown(value)}<br>Predicted ${shown(predicted[row])}`,
    ),
    hoverinfo: "text",
  };
  return {
    traces: [dotted(ends, ends), points],
    layout: {
      xaxis: axis(`Actual ${target}`),
      yaxis: axis(`Predicted ${target}`),
      showlegend: false,
    },
  };
}

function learningFigure() {
  const curve = report.learning_curve;
  const column = (name) => curve.map((point) => point[name]);
  const line = (name, errors, tint) => errorLine(name, column("done"), column(errors), tint);
  return {
    traces: [
      line("Held-out rows", `held_out_${FIELD}`, "accent"),
      line("Training rows", `training_${FIELD}`, "tint-1"),
      dotted([0, 1], [report.linear, report.linear], { name: "Linear fit, held out" }),
    ],
    layout: {
      xaxis: axis("Share of training done", {
        tickformat: ".0%",
        range: [0, 1.04],
        showgrid: false,
      }),
      yaxis: axis(LOSS, { rangemode: "tozero" }),
      hovermode: "x unified",
    },
  };
}

function ruleCountFigure() {
  const counts = report.rule_counts;
  const [x, y] = [counts.map((each) => each.n_rules), counts.map((each) => each[FIELD])];
  // On all rows, fewer rules may be worth keeping than the held-out rows allowed.
  const allowed = counts.find((each) => each.is_chosen) ?? counts[0];
  const chosen = counts.find((each) => each.n_rules === report.size) ?? allowed;
  const cost = (each) => Math.round(100 * (each[FIELD] / (chosen[FIELD] || 1) - 1));
  const text = counts.map((each) => {
    if (each === chosen) return each.n_rules === report.size ? "chosen" : "best in trials";
    return cost(each) ? `${cost(each) > 0 ? "+" : "−"}${Math.abs(cost(each))}%` : "0%";
  });
  return {
    traces: [
      {
        ...errorLine("Held-out rows", x, y, "accent"),
        mode: "lines+markers+text",
        marker: { color: colour("accent"), size: counts.map((each) => (each === chosen ? 13 : 7)) },
        text,
        textposition: "top center",
        cliponaxis: false,
        hovertemplate: "%{x}: %{y:,.4~r}<extra></extra>",
      },
    ],
    layout: {
      xaxis: axis("Number of rules", { type: "log", tickvals: x, ticktext: x.map(String), showgrid: false }),
      yaxis: axis(LOSS, { range: [0, 1.15 * Math.max(...y)] }),
      showlegend: false,
    },
  };
}

function runningFigure() {
  const losses = report.predicted.map((predicted, row) =>
    report.classifies ? -Math.log(predicted) : (report.actual[row] - predicted) ** 2,
  );
  const span = Math.min(RUNNING_ROWS, losses.length);
  const rows = losses.map((_, row) => row + 1).slice(span - 1);
  const meanAt = (row) => losses.slice(row - span, row).reduce((a, b) => a + b) / span;
  const errorAt = (row) => (report.classifies ? meanAt(row) : Math.sqrt(meanAt(row)));
  const expected = [report.expected, report.expected];
  return {
    traces: [
      errorLine(`${LOSS} over ${counted(span, "row")}`, rows, rows.map(errorAt), "accent"),
      dotted([0, losses.length], expected, { name: "At training" }),
    ],
    layout: {
      xaxis: axis("Observed rows, oldest first", { showgrid: false }),
      yaxis: axis("", { rangemode: "tozero" }),
      hovermode: "x unified",
    },
  };
}

if (byId("fit")) draw("fit", fitFigure);
if (byId("curve")) draw("curve", learningFigure);
if (byId("rule-counts")) draw("rule-counts", ruleCountFigure);
if (byId("running")) draw("running", runningFigure);
