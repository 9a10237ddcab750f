// How a classifier did: its calibration, and its confusion matrix at a threshold.

import { axis, colour, draw, plain } from "./charts.js";
import { offerCosts } from "./costs.js";
import { byId, pageData } from "./dom.js";
import { chance, counted, exactPercent } from "./numbers.js";

const STANDARD_ERRORS = 2;

const { label, calibration, confusion, stops, current } = pageData("judged");
const total = (values) => values.reduce((a, b) => a + b, 0);

draw("calibration", () => {
  const column = (name) => calibration.map((point) => point[name]);
  // What chance alone would allow, were the probability true.
  const slack = calibration.map(
    ({ predicted, rows }) => STANDARD_ERRORS * Math.sqrt((predicted * (1 - predicted)) / rows),
  );
  const ends = calibration.map((point, i) => Math.max(point.predicted, point.observed) + slack[i]);
  const most = Math.min(1.1 * Math.max(...ends), 1);
  const scale = { tickformat: ".1~%", range: [-0.03 * most, 1.03 * most] };
  const points = {
    x: column("predicted"),
    y: column("observed"),
    error_y: { array: slack, color: colour("accent", 0.45), thickness: 1.5, width: 0 },
    mode: "lines+markers",
    line: { color: colour("accent"), width: 1.5 },
    marker: { color: colour("accent"), size: 8 },
    hoverinfo: "text",
    text: calibration.map(
      ({ predicted, observed, rows }) =>
        `${counted(Math.round(rows), "row")} got ${plain(chance(predicted))}<br>` +
        `${plain(chance(observed))} were ${plain(label)}`,
    ),
  };
  const line = { color: colour("muted"), width: 1, dash: "dot" };
  return {
    traces: [{ x: [0, 1], y: [0, 1], mode: "lines", line, hoverinfo: "skip" }, points],
    layout: {
      xaxis: axis("Predicted probability", scale),
      yaxis: axis("Actual share", scale),
      showlegend: false,
    },
  };
});

/** Each cell is shaded by its share of its line. */
function showMatrix(matrix) {
  matrix.forEach((line, own) => {
    const cells = byId("confusion").tBodies[0].rows[own].querySelectorAll("td");
    const rows = total(line);
    line.forEach((count, place) => {
      cells[place].textContent = Math.round(count).toLocaleString("en");
      cells[place].style.setProperty("--share", rows ? count / rows : 0);
    });
    cells[line.length].textContent = rows ? chance(line[own] / rows) : "–";
  });
}

function showThreshold() {
  const { threshold, matrix } = stops[byId("threshold").valueAsNumber];
  const [[passed, falseAlarms], [missed, found]] = matrix;
  const [flagged, rows] = [falseAlarms + found, total(matrix.flat())];
  const shares = [flagged / rows, found / flagged, found / (found + missed), (passed + found) / rows];
  byId("at-threshold")
    .querySelectorAll(".figure")
    .forEach((figure, i) => (figure.textContent = Number.isNaN(shares[i]) ? "–" : chance(shares[i])));
  byId("threshold-shown").textContent = byId("threshold").ariaValueText = exactPercent(threshold);
  showMatrix(matrix);
}

if (stops) {
  byId("threshold").addEventListener("input", showThreshold);
  showThreshold();
  offerCosts(stops, current, byId("threshold"));
} else {
  showMatrix(confusion);
}
