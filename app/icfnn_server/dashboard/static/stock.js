import { ask } from "./api.js";
import { axis, colour, draw } from "./charts.js";
import { byId, pageData, pause } from "./dom.js";
import { leave } from "./forms.js";
import { number } from "./numbers.js";

const DAY = 86_400_000;
const series = pageData("series");

const column = (points, name) => points.map((point) => point[name]);
const price = (value) => number(value, Math.min(value / 100, 1), { padded: true });

/** Forecasts of consecutive days. A band is never drawn across a day that had none. */
function runsOf(forecasts) {
  const runs = [];
  for (const each of forecasts) {
    if (runs.at(-1)?.at(-1).date === each.as_of) runs.at(-1).push(each);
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

function priceFigure(dates, closes, forecasts) {
  const inTime = forecasts.filter((each) => !each.late);
  const runs = runsOf(inTime.filter((each) => each.actual !== null));
  const bands = runs.filter((run) => run.length > 1);
  const lone = [
    ...runs.filter((run) => run.length === 1).flat(),
    ...inTime.filter((each) => each.actual === null),
  ];
  const around = (up, down) =>
    bands.flatMap((run) => [...column(run, up), ...column(run, down).reverse(), null]);
  const traces = [
    {
      name: "Interval",
      x: around("date", "date"),
      y: around("upper", "lower"),
      mode: "none",
      fill: "toself",
      fillcolor: colour("accent", 0.2),
      hoverinfo: "skip",
    },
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
      y: closes,
      text: closes.map(price),
      hovertemplate: "%{text}",
      mode: dates.length > 1 ? "lines" : "markers",
      line: { color: colour("ink"), width: 1.5 },
    },
    markers("Forecast", lone, "circle"),
    markers(
      "Made after the fact",
      forecasts.filter((each) => each.late),
      "circle-open",
    ),
  ];
  return {
    traces: traces.filter((trace) => trace.x.length),
    layout: {
      xaxis: axis("", { type: "date", showgrid: false, hoverformat: "%a %-d %b %Y" }),
      yaxis: axis("", { exponentformat: "none" }),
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
    priceFigure(series.dates.slice(first), series.closes.slice(first), forecasts),
  );
}

/** Reload once the schedule has taken the stock up, so as to show its job or its forecast. */
async function awaitRun({ url, nextRun }) {
  for (let wait = 1000; ; wait = Math.min(1.2 * wait, 10_000)) {
    await pause(wait);
    const stock = await ask("GET", url).catch(() => null);
    const hasMoved = stock && Date.parse(stock.next_run_at) !== Date.parse(nextRun);
    if (hasMoved && !document.querySelector("dialog[open], form[aria-busy]")) return leave();
  }
}

if (byId("prices")) {
  for (const button of byId("spans").children) button.onclick = () => showSpan(button);
  showSpan(byId("spans").querySelector("[aria-pressed=true]"));
}
if (byId("backtest")) {
  const days = series.backtest;
  draw("backtest", () => priceFigure(column(days, "date"), column(days, "actual"), days));
}
if (byId("due")) awaitRun(byId("due").dataset);
