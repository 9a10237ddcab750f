// The curves that sparse rules share, side by side on one scale.

import { axis, colour, dateOf, draw, plain } from "./charts.js";
import { pageData } from "./dom.js";

const charts = pageData("curve-charts");
const heights = charts.flatMap(({ y }) => y);
const [low, high] = [Math.min(0, ...heights), Math.max(0, ...heights)];
const range = [low - (high - low) / 20, high + (high - low) / 20];

/** Plotly's own are too many for so small a chart. */
function logTicks(least, most) {
  const digits = most > 10 * least ? 1 : 2;
  return [0.1, 0.5, 0.9].map((at) => Number((least * (most / least) ** at).toPrecision(digits)));
}

function line({ scale, x, y }) {
  return [
    {
      x: scale === "date" ? x.map(dateOf) : x,
      y,
      mode: "lines",
      line: { color: colour("accent"), width: 2 },
      hovertemplate: "%{x}: %{y:+.4~g}<extra></extra>",
    },
    { type: scale, nticks: 4, ...(scale === "log" && { tickvals: logTicks(x[0], x.at(-1)) }) },
  ];
}

function bars({ x, y }) {
  return [
    {
      type: "bar",
      x: [...x.keys()],
      y,
      marker: { color: colour("accent", 0.8) },
      hovertext: x.map((label) => plain(label)),
      hovertemplate: "%{hovertext}: %{y:+.4~g}<extra></extra>",
    },
    { tickvals: [...x.keys()], ticktext: x.map((label) => plain(label, 12)) },
  ];
}

charts.forEach((chart, place) =>
  draw(`curve-${place}`, () => {
    const [trace, across] = (chart.scale === "category" ? bars : line)(chart);
    const yaxis = axis("", { range, nticks: 5, zeroline: true, zerolinecolor: colour("edge") });
    return {
      traces: [trace],
      layout: { xaxis: axis("", { ...across, showgrid: false }), yaxis, showlegend: false },
    };
  }),
);
