// What each input adds to the rules' sums, with the 90% bands, side by side on one scale.

import { axis, colour, dateOf, draw, logTicks, plain } from "./charts.js";
import { pageData, TINTS } from "./dom.js";

const LETTERS = 14; // of a category's label

const { plots, firstRule } = pageData("plots");
const heights = plots.flatMap(({ lines }) => lines.flatMap((line) => [...line.heights, ...line.lower, ...line.upper]));
const low = heights.reduce((a, b) => Math.min(a, b), Infinity);
const high = heights.reduce((a, b) => Math.max(a, b), -Infinity);
const range = [low - (high - low) / 20, high + (high - low) / 20];

function across({ type, is_logarithmic: isLogarithmic, labels, lines }) {
  if (labels.length) {
    const ticktext = labels.map((label) => plain(label, LETTERS));
    return { tickvals: [...labels.keys()], ticktext, autotickangles: [0, -45, -90], ticklabeloverflow: "allow" };
  }
  const values = lines.flatMap((line) => line.values);
  if (isLogarithmic) return { type: "log", tickvals: logTicks(Math.min(...values), Math.max(...values)) };
  return { type: type === "date" ? "date" : "linear", nticks: 4 };
}

function figure(plot) {
  const hovertext = plot.labels.map((label) => plain(label));
  const traces = plot.lines.flatMap(({ label, values, heights: y, lower, upper, rules }) => {
    const x = plot.type === "date" ? values.map(dateOf) : values;
    const tint = rules.length ? `tint-${(rules[0] - firstRule) % TINTS}` : "ink";
    const band = {
      name: `Band, ${plain(label)}`,
      x: [...x, ...[...x].reverse()],
      y: [...upper, ...[...lower].reverse()],
      mode: "none",
      fill: "toself",
      fillcolor: colour(tint, 0.18),
      hoverinfo: "skip",
    };
    const curve = {
      name: plain(label),
      x,
      y,
      mode: hovertext.length || x.length === 1 ? "markers" : "lines",
      line: { color: colour(tint), width: 2 },
      marker: { color: colour(tint), size: 7 },
      hovertext,
      hovertemplate: `${hovertext.length ? "%{hovertext}" : "%{x}"}: %{y:.4~r}<extra>${plain(label)}</extra>`,
    };
    return lower.length ? [band, curve] : [curve];
  });
  const layout = {
    xaxis: axis("", { ...across(plot), showgrid: false }),
    yaxis: axis("", { range, nticks: 5 }),
    showlegend: false,
  };
  return { traces, layout };
}

plots.forEach((plot, place) => draw(`plot-${place}`, () => figure(plot)));
