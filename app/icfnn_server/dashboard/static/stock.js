import { axis, colour, draw } from "./charts.js";
import { byId, pageData } from "./dom.js";
import { number } from "./numbers.js";

const DAY = 86_400_000;
const series = pageData("series");

const column = (points, name) => points.map((point) => point[name]);
const price = (value) => number(value, Math.min(value / 100, 1), { padded: true });

/** Forecasts of consecutive days. A band is never drawn across a day that had none. */
function runsOf(forecasts) {
  const runs = [];
  for (const each of forecasts) {
    if (runs.length && runs.at(-1).at(-1).date === each.as_of) runs.at(-1).push(each);
    else runs.push([each]);
  }
  return runs;
}

function forecastTrace(name, points, options) {
  const text = (point) => `${price(point.close)} (${price(point.lower)} to ${price(point.upper)})`;
  return {
    name,
    x: points.map((point) => point?.date ?? null),
    y: points.map((point) => point?.close ?? null),
    text: points.map((point) => (point ? text(point) : "")),
    hovertemplate: "%{text}",
    ...options,
  };
}

function markers(name, points, symbol) {
  const error_y = {
    array: points.map((point) => point.upper - point.close),
    arrayminus: points.map((point) => point.close - point.lower),
    color: colour("accent", 0.6),
    thickness: 1.5,
    width: 4,
  };
  const marker = { color: colour("accent"), size: 8, symbol };
  return forecastTrace(name, points, { mode: "markers", marker, error_y });
}

const shaded = (name, x, y, opacity) => ({
  name,
  x,
  y,
  mode: "none",
  fill: "toself",
  fillcolor: colour("accent", opacity),
  hoverinfo: "skip",
});

// The edge of a band: along one field of the days, and back along another.
const outline = (days, up, down) => [...column(days, up), ...column(days, down).reverse()];

/** The newest forecast's intervals, spreading from the last close. */
function fan(forecast) {
  if (!forecast?.ahead.length) return [];
  const start = { date: forecast.as_of, lower: forecast.close, upper: forecast.close };
  const days = [start, forecast, ...forecast.ahead];
  return [
    shaded("Days ahead", outline(days, "date", "date"), outline(days, "upper", "lower"), 0.12),
    { ...markers("Later close", forecast.ahead, "diamond"), showlegend: false },
  ];
}

/** At the foot of the chart, since a wrong close may lie far outside it. */
function suspectTrace(dates) {
  const x = dates.filter((date) => date in series.suspect);
  return {
    name: "Suspect close",
    x,
    y: x.map(() => 0.03),
    yaxis: "y2",
    text: x.map((date) => price(series.suspect[date])),
    hovertemplate: "%{text}",
    mode: "markers",
    marker: { color: colour("warning"), size: 8, symbol: "x" },
  };
}

function priceFigure(dates, closes, forecasts, newest) {
  const inTime = forecasts.filter((each) => !each.uncounted);
  const runs = runsOf(inTime.filter((each) => each.actual !== null));
  const bands = runs.filter((run) => run.length > 1);
  const lone = [
    ...runs.filter((run) => run.length === 1).flat(),
    ...inTime.filter((each) => each.actual === null),
  ];
  const around = (up, down) => bands.flatMap((run) => [...outline(run, up, down), null]);
  const traces = [
    shaded("Interval", around("date", "date"), around("upper", "lower"), 0.2),
    ...fan(newest),
    forecastTrace(
      "Past forecasts",
      bands.flatMap((run) => [...run, null]),
      {
        mode: "lines",
        line: { color: colour("accent"), width: 1.25 },
      },
    ),
    {
      name: "Close",
      x: dates,
      y: closes.map((close, row) => (dates[row] in series.suspect ? null : close)),
      text: closes.map(price),
      hovertemplate: "%{text}",
      mode: dates.length > 1 ? "lines" : "markers",
      line: { color: colour("ink"), width: 1.5 },
    },
    markers("Forecast", lone, "circle"),
    markers(
      "Forecast, not in the track record",
      forecasts.filter((each) => each.uncounted),
      "circle-open",
    ),
    suspectTrace(dates),
  ];
  return {
    traces: traces.filter((trace) => trace.x.length),
    layout: {
      xaxis: axis("", { type: "date", showgrid: false, hoverformat: "%a %-d %b %Y" }),
      yaxis: axis("", { exponentformat: "none" }),
      yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
      hovermode: "x unified",
      showlegend: true,
    },
  };
}

function showSpan(chosen) {
  for (const button of byId("spans").children) button.ariaPressed = button === chosen;
  const start = Date.parse(series.dates.at(-1)) - chosen.dataset.days * DAY;
  const first = series.dates.findIndex((date) => Date.parse(date) >= start);
  const forecasts = series.forecasts.filter((each) => Date.parse(each.date) >= start);
  draw("prices", () =>
    priceFigure(series.dates.slice(first), series.closes.slice(first), forecasts, series.newest),
  );
}

if (byId("prices")) {
  for (const button of byId("spans").children) button.onclick = () => showSpan(button);
  showSpan(byId("spans").querySelector("[aria-pressed=true]"));
}
if (byId("backtest")) {
  // Its days follow one another at any horizon, so they make one band.
  const days = series.backtest.map((day, row, all) => ({ ...day, as_of: all[row - 1]?.date }));
  draw("backtest", () => priceFigure(column(days, "date"), column(days, "actual"), days));
}
