// What each input adds to the rules' sums, with the 90% bands, side by side on one scale.

import { axis, colour, dateOf, draw, logTicks, plain } from "./charts.js";
import { pageData, TINTS } from "./dom.js";
import { number } from "./numbers.js";

const LETTERS = 14; // of a category's label

const { plots, firstRule, areFactors } = pageData("plots");
const heights = plots.flatMap(({ lines }) => lines.flatMap((line) => [...line.heights, ...line.lower, ...line.upper]));
const low = heights.reduce((a, b) => Math.min(a, b), Infinity);
const high = heights.reduce((a, b) => Math.max(a, b), -Infinity);
const range = [low - (high - low) / 20, high + (high - low) / 20];

// A factor is drawn at its logarithm, so that a half lies as far from 1 as a double.
const written = (height) => (areFactors ? `× ${Number(Math.exp(height).toPrecision(3))}` : number(height));

/** Round factors, from the finest set of which few enough are in range. */
function factorTicks() {
  const decades = (digits) => [-3, -2, -1, 0, 1, 2, 3].flatMap((power) => digits.map((digit) => digit * 10 ** power));
  const steps = (step) => Array.from({ length: 41 }, (_, i) => 1 + (i - 20) * step).filter((each) => each > 0.01);
  const sets = [...[0.01, 0.02, 0.05, 0.1, 0.25].map(steps), ...[[1, 2, 5], [1, 3], [1]].map(decades)];
  const inRange = sets.map((set) => set.map(Math.log).filter((height) => range[0] <= height && height <= range[1]));
  const tickvals = inRange.find((set) => set.length <= 6) ?? inRange.at(-1);
  return { tickvals, ticktext: tickvals.map(written) };
}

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
      text: y.map(written),
      hovertemplate: `${hovertext.length ? "%{hovertext}" : "%{x}"}: %{text}<extra>${plain(label)}</extra>`,
    };
    return lower.length ? [band, curve] : [curve];
  });
  const layout = {
    xaxis: axis("", { ...across(plot), showgrid: false }),
    yaxis: axis("", { range, nticks: 5, ...(areFactors && factorTicks()) }),
    showlegend: false,
  };
  return { traces, layout };
}

plots.forEach((plot, place) => draw(`plot-${place}`, () => figure(plot)));
