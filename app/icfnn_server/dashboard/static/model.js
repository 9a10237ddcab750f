import { axis, colour, draw, plain } from "./charts.js";
import { pageData } from "./dom.js";
import { number } from "./numbers.js";
import "./regions.js";

const report = pageData("report");

const dotted = (x, y, options) => ({
  x,
  y,
  mode: "lines",
  line: { color: colour("muted"), width: 1, dash: "dot" },
  hoverinfo: "skip",
  ...options,
});

draw("fit", () => {
  const { actual, predicted, target } = report;
  const ends = [Math.min(...actual, ...predicted), Math.max(...actual, ...predicted)];
  const shown = (value) => number(value, (ends[1] - ends[0]) / 10);
  const points = {
    x: actual,
    y: predicted,
    mode: "markers",
    marker: { color: colour("accent", 0.55), size: 7 },
    text: actual.map(
      (value, row) => `${plain(target)}<br>Actual ${shown(value)}<br>Predicted ${shown(predicted[row])}`,
    ),
    hoverinfo: "text",
  };
  return {
    traces: [dotted(ends, ends), points],
    layout: { xaxis: axis(`Actual ${target}`), yaxis: axis(`Predicted ${target}`), showlegend: false },
  };
});

draw("curve", () => {
  const curve = report.learning_curve;
  const line = (name, errors, tint) => ({
    name,
    x: curve.map((point) => point.done),
    y: curve.map((point) => point[errors]),
    mode: curve.length > 1 ? "lines" : "markers",
    line: { color: colour(tint), width: 2 },
    marker: { color: colour(tint), size: 9 },
    yhoverformat: ".4~g",
  });
  return {
    traces: [
      line("Held-out rows", "held_out_rmse", "accent"),
      line("Training rows", "training_rmse", "tint-1"),
      dotted([0, 1], [report.linear_rmse, report.linear_rmse], { name: "Linear fit, held out" }),
    ],
    layout: {
      xaxis: axis("Share of training done", { tickformat: ".0%", showgrid: false }),
      yaxis: axis("RMSE", { rangemode: "tozero" }),
      hovermode: "x unified",
    },
  };
});
