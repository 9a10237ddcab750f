// How the prediction moves with each input, side by side on one scale.

import { axis, colour, dateOf, draw, logTicks, plain } from "./charts.js";
import { byId, pageData, TINTS } from "./dom.js";

const RARE = 0.005; // of the rows
const NEIGHBOURS = 2;
const LETTERS = 14; // of a category's label
const LEVEL_LETTERS = 24; // so many fit across a chart without a tilt

const { effects, mostCategories } = pageData("effects");
const areChances = Boolean(byId("judged"));
const heights = effects
  .flatMap((effect) => [usualHeights(effect), ...effect.rules.map((each) => each.predictions)])
  .flat()
  .filter((height) => height !== null);
const low = heights.reduce((a, b) => Math.min(a, b), Infinity);
const high = heights.reduce((a, b) => Math.max(a, b), -Infinity);
const range = [low - (high - low) / 20, high + (high - low) / 20];
const heightFormat = areChances ? ".1%" : `${Math.max(-low, high) < 1e4 ? "" : ","}.4~r`;

// Tilted labels get the same room in every chart, or the charts would differ in scale.
const mayTilt = effects.some(
  ({ type, values }) =>
    type === "categorical" && values.length * Math.max(...values.map((each) => each.length)) > LEVEL_LETTERS,
);

/** A curve's far ends, where next to no row lies, must not flatten all the others. */
function usualHeights({ predictions, shares, type }) {
  if (type === "categorical" && shares.every((share) => share <= 2 * RARE)) {
    return commonest(shares).map((pick) => predictions[pick]);
  }
  let below = 0;
  return predictions.filter((_, i) => {
    const [before, after] = [below, (below += shares[i])];
    return type === "categorical" ? shares[i] > RARE : after > RARE && before < 1 - RARE;
  });
}

function commonest(shares) {
  return [...shares.keys()].sort((a, b) => shares[b] - shares[a]).slice(0, mostCategories);
}

function ofNumbers({ type, values, shares, is_logarithmic: isLogarithmic }) {
  const places = isLogarithmic ? values.map(Math.log) : values;
  // Values lie closer at a curve's corners, so shares are set against the room that they have.
  function density(_, i) {
    const [first, last] = [Math.max(i - NEIGHBOURS, 0), Math.min(i + NEIGHBOURS, values.length - 1)];
    const share = shares.slice(first, last + 1).reduce((a, b) => a + b);
    return share / (places[last] - places[first] || 1);
  }
  const isFew = values.length <= mostCategories;
  const across = { type: type === "date" ? "date" : isLogarithmic ? "log" : "linear", nticks: 4 };
  if (isLogarithmic) across.tickvals = logTicks(values[0], values.at(-1));
  return {
    picks: [...values.keys()],
    x: type === "date" ? values.map(dateOf) : values,
    data: isFew || Math.max(...shares) > 0.5
      ? { type: "bar", y: shares }
      : { y: shares.map(density), mode: "none", fill: "tozeroy" },
    mode: isFew ? "lines+markers" : "lines",
    across,
  };
}

/** The commonest, in the order of their predictions. Weekdays and grades keep their own. */
function ofCategories({ values, shares, predictions, is_ordered: isOrdered }) {
  const picks = commonest(shares);
  picks.sort((a, b) => (isOrdered || values[0] === "Monday" ? a - b : predictions[a] - predictions[b]));
  const x = [...picks.keys()];
  return {
    picks,
    x,
    labels: picks.map((pick) => plain(values[pick])),
    data: { type: "bar", y: picks.map((pick) => shares[pick]) },
    mode: "markers",
    across: {
      tickvals: x,
      ticktext: picks.map((pick) => plain(values[pick], LETTERS)),
      // Plotly's own tilt is to the right, where it hides the labels that pass the edge.
      autotickangles: [0, -45, -90],
      ticklabeloverflow: "allow",
    },
  };
}

function figure(effect) {
  const shape = effect.type === "categorical" ? ofCategories : ofNumbers;
  const { picks, x, labels, data, mode, across } = shape(effect);
  const curve = (name, predictions, tint, width) => ({
    name,
    x,
    y: picks.map((pick) => predictions[pick]),
    mode,
    line: { color: tint, width },
    marker: { color: tint, size: 3 * width },
    hovertext: labels,
    hovertemplate: `${labels ? "%{hovertext}" : "%{x}"}: %{y:${heightFormat}}<extra>${name}</extra>`,
  });
  const grey = colour("muted", 0.25);
  const ownCurves = effect.rules.map(({ rule, predictions }) =>
    curve(`Rule ${rule}`, predictions, colour(`tint-${(rule - 1) % TINTS}`), 1.6),
  );
  return {
    traces: [
      { name: "Rows", x, ...data, yaxis: "y2", fillcolor: grey, marker: { color: grey } },
      ...ownCurves,
      curve("All rows", effect.predictions, colour("ink"), 2.6),
    ].map((trace) => (trace.name === "Rows" ? { ...trace, hoverinfo: "skip" } : trace)),
    layout: {
      xaxis: axis("", { ...across, showgrid: false, anchor: "y2" }),
      yaxis: axis("", { range, nticks: 5, domain: [0.2, 1], ...(areChances && { tickformat: ".1~%" }) }),
      yaxis2: { visible: false, fixedrange: true, domain: [0, 0.16], rangemode: "tozero" },
      showlegend: false,
      ...(mayTilt && { margin: { t: 8, r: 12, b: 96, l: 44 } }),
    },
  };
}

effects.forEach((effect, place) => {
  byId(`effect-${place}`).classList.toggle("tilted", mayTilt);
  draw(`effect-${place}`, () => figure(effect));
});
