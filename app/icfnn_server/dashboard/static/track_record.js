// A model's error, coverage and drift, period by period.

import { axis, colour, dotted, draw } from "./charts.js";
import { byId, pageData } from "./dom.js";
import { counted, number, percent } from "./numbers.js";

const { periods, label, field, drifted } = pageData("record");

// Plotly ignores zones, so it is given the reader's own time.
function localTime(text) {
  const time = new Date(text);
  return new Date(time - 60_000 * time.getTimezoneOffset()).toJSON().slice(0, -1);
}

/** Of one figure, beside the line that `bound` gives for each period. */
function figure(name, own, { write, bound, boundName, count, yaxis }) {
  const known = periods
    .filter((each) => each[own] !== null)
    .toSorted((a, b) => new Date(a.first_at) - new Date(b.first_at));
  const x = known.map((each) => localTime(each.first_at));
  const points = {
    name,
    x,
    y: known.map((each) => each[own]),
    mode: "lines+markers",
    line: { color: colour("accent"), width: 2 },
    marker: { color: colour("accent"), size: known.length > 60 ? 4 : 8 },
    text: known.map((each) => `Version ${each.version}<br>${write(each[own])} on ${count(each)}`),
    hoverinfo: "x+text",
  };
  const line = dotted(x, known.map(bound), { name: boundName });
  // One point makes no line.
  const alone = { mode: "markers", marker: { symbol: "line-ew-open", size: 40, color: colour("muted") } };
  const ticks = x.length > 1 ? { nticks: 5 } : { tickvals: x, tickformat: "%e %b %Y, %H:%M" };
  return {
    traces: [points, x.length > 1 ? line : { ...line, ...alone }],
    layout: { xaxis: axis("", { type: "date", showgrid: false, ...ticks }), yaxis: axis("", yaxis) },
  };
}

const outcomes = (each) => counted(each.outcomes, "outcome");
const shares = { tickformat: ".0%", range: [-0.04, 1.04] };
const charts = {
  errors: () =>
    figure(label, field, {
      write: number,
      bound: (each) => each[`expected_${field}`],
      boundName: "At training",
      count: outcomes,
      yaxis: { rangemode: "tozero" },
    }),
  coverage: () =>
    figure("Share of outcomes", "interval_coverage", {
      write: percent,
      bound: () => 0.9,
      boundName: "The aim",
      count: outcomes,
      yaxis: shares,
    }),
  drift: () =>
    figure("Drift", "input_drift", {
      write: percent,
      bound: () => drifted,
      boundName: "Alerts above this",
      count: (each) => counted(each.predictions, "prediction"),
      yaxis: shares,
    }),
};
for (const [id, make] of Object.entries(charts)) if (byId(id)) draw(id, make);
