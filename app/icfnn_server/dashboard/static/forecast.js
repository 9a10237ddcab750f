// A forecaster's history, its forecast with the interval, and its error at each step ahead.

import { askLatest, send } from "./api.js";
import { axis, colour, draw, solid } from "./charts.js";
import { byId, element, failureNote, notes, pageData } from "./dom.js";
import { onSubmit, outcomeOf } from "./forms.js";
import { number } from "./numbers.js";

const past = pageData("past");
const [form, numbers, download] = ["coming", "numbers", "download"].map(byId);
const askForForecast = askLatest();
const hasFile = () => Boolean(form.elements.file?.files.length);

const line = (name, x, y, tint, options) =>
  solid(name, x, y, tint, { yhoverformat: ",.5~r", ...options });

function forecastFigure(forecasts) {
  const column = (name) => forecasts.map((each) => each[name]);
  const [x, edge] = [column("time"), { line: { width: 0 }, showlegend: false }];
  const band = { ...edge, fill: "tonexty", fillcolor: colour("accent", 0.18) };
  const ahead = [
    line("Low", x, column("lower"), "accent", edge),
    line("High", x, column("upper"), "accent", band),
    line("Forecast", x, column("prediction"), "accent"),
  ];
  return {
    traces: [line("History", past.times, past.values, "muted"), ...(x.length ? ahead : [])],
    layout: {
      xaxis: axis("", { showgrid: false }),
      yaxis: axis(past.target),
      hovermode: "x unified",
    },
  };
}

function show(forecasts) {
  draw("forecast", () => forecastFigure(forecasts));
  const size = Math.max(...forecasts.map((each) => Math.abs(each.prediction)));
  const rows = forecasts.map(({ time, prediction, lower, upper, contributions }) =>
    element(
      "tr",
      {},
      element("th", { scope: "row" }, String(time).replace("T", " ")),
      ...[prediction, lower, upper, ...Object.values(contributions)].map((value) =>
        element("td", { class: "number" }, number(value, size)),
      ),
    ),
  );
  numbers.querySelector("tbody").replaceChildren(...rows);
  byId("lacking")?.toggleAttribute("hidden", rows.length > 0);
  numbers.hidden = download.hidden = !rows.length;
}

function request(more) {
  const fields = { contributions: true, log: false, ...more };
  if (!hasFile()) return { level: Number(form.elements.level.value), ...fields };
  const body = new FormData(form);
  for (const [name, value] of Object.entries(fields)) body.set(name, JSON.stringify(value));
  return body;
}

async function forecast() {
  const outcome = outcomeOf(form);
  outcome.replaceChildren();
  if (past.lacks_inputs && !hasFile()) return show([]);
  try {
    const body = request(past.series ? { series: [past.series] } : {});
    const reply = await askForForecast("POST", form.action, { body });
    outcome.replaceChildren(...notes(reply.warnings));
    show(reply.forecasts);
  } catch (error) {
    outcome.replaceChildren(failureNote(error, form));
    show([]);
  }
}

form.addEventListener("change", forecast);
forecast();

onSubmit(form, async () => {
  const reply = await send("POST", form.action, { body: request(), accept: "text/csv" });
  const href = URL.createObjectURL(await reply.blob());
  element("a", { href, download: `${past.name}-forecast.csv` }).click();
});

draw("steps", () => {
  const column = (name) => past.steps.map((each) => each[name]);
  return {
    traces: [
      line("This model", column("step"), column("mae"), "accent"),
      line("Seasonal naive", column("step"), column("seasonal_naive_mae"), "muted"),
    ],
    layout: {
      xaxis: axis("Steps ahead", { showgrid: false }),
      yaxis: axis("MAE", { rangemode: "tozero" }),
      hovermode: "x unified",
    },
  };
});
