// Choosing the threshold from the costs of the two mistakes.

import { axis, colour, draw, plain } from "./charts.js";
import { byId, element } from "./dom.js";
import { clearOutcome } from "./forms.js";
import { exactPercent, number } from "./numbers.js";
import { recall, remember } from "./session.js";

const logOdds = (share) => Math.log(share / (1 - share));
const mistakesOf = ({ matrix: [[, falseAlarms], [misses]] }) => [falseAlarms, misses];
const whole = (count) => Math.round(count).toLocaleString("en");

/** `stops` have a threshold and its confusion matrix. `slider` picks one, and starts at `current`. */
export function offerCosts(stops, current, slider) {
  const inputs = [...byId("costs").querySelectorAll("input")];
  const form = byId("decide");

  /** Null unless both are usable. A blank counts as 1. */
  function givenCosts() {
    const costs = inputs.map((each) => (each.value || each.validity.badInput ? each.valueAsNumber : 1));
    return costs.every((cost) => cost > 0 && cost < 1e100) ? costs : null;
  }

  // The probabilities decide, since the stop that was cheapest on these rows owes that partly to luck.
  function advised([falseAlarm, miss]) {
    const gaps = stops.map(({ threshold }) => Math.abs(logOdds(threshold) - Math.log(falseAlarm / miss)));
    return gaps.indexOf(Math.min(...gaps));
  }

  function advice(costs) {
    if (!costs) return "Each cost must be a number above 0.";
    if (!inputs.some(({ value }) => value)) return "";
    const [falseAlarm, miss] = costs.map((cost) => number(cost));
    const exact = exactPercent(Number((costs[0] / (costs[0] + costs[1])).toPrecision(3)));
    const nearest = exactPercent(stops[advised(costs)].threshold);
    const step = nearest === exact ? "" : ` The nearest step is ${nearest}.`;
    return `If the probabilities are right, the cheapest threshold is ${falseAlarm} ÷ (${falseAlarm} + ${miss}) = ${exact}.${step}`;
  }

  function show() {
    const [costs, chosen] = [givenCosts(), slider.valueAsNumber];
    const totals = stops.map(mistakesOf).map(([alarms, misses]) => costs && costs[0] * alarms + costs[1] * misses);
    const shown = [["Now", current], ...(chosen === current ? [] : [["Chosen", chosen]])];
    const cell = (text) => element("td", { class: "number" }, text);
    const cost = (place) => (costs ? number(totals[place], totals[place]) : "–");
    const row = ([name, place]) => {
      const figures = [exactPercent(stops[place].threshold), ...mistakesOf(stops[place]).map(whole), cost(place)];
      return element("tr", {}, element("th", { scope: "row" }, name), ...figures.map(cell));
    };
    byId("outcomes").tBodies[0].replaceChildren(...shown.map(row));
    byId("advice").textContent = advice(costs);
    form.elements.threshold.value = stops[chosen].threshold;
    form.querySelector("button").disabled = chosen === current;
    clearOutcome(form);
    draw("cost", () => costChart(stops, totals, shown));
  }

  const controls = [...inputs, slider];
  const moved = () => slider.dispatchEvent(new Event("input"));
  slider.addEventListener("input", () => {
    remember({ url: form.action, values: controls.map(({ value }) => value) });
    show();
  });
  byId("costs").addEventListener("input", () => {
    if (givenCosts()) slider.value = advised(givenCosts());
    moved();
  });
  const kept = recall();
  if (kept?.url === form.action) controls.forEach((each, i) => (each.value = kept.values[i]));
  moved();
}

function costChart(stops, totals, marked) {
  const thresholds = stops.map(({ threshold }) => threshold);
  const line = {
    x: thresholds,
    y: totals,
    mode: "lines",
    line: { color: colour("accent"), width: 1.5 },
    hoverinfo: "text",
    text: totals.map((total, i) => plain(`${number(total, total)} at ${exactPercent(thresholds[i])}`)),
    showlegend: false,
  };
  const mark = ([name, place], rank) => ({
    name,
    x: [thresholds[place]],
    y: [totals[place]],
    mode: "markers",
    marker: { color: colour(rank ? "accent" : "muted"), size: 10 },
    hoverinfo: "skip",
  });
  // Flagging nearly every row may cost so much that the rest of the line would look level.
  const most = Math.min(Math.max(...totals), 2 * Math.max(...marked.map(([, place]) => totals[place])));
  // The thresholds of a rare class would all lie against the axis.
  const least = Math.min(...marked.map(([, place]) => thresholds[place]));
  const scale = least < 0.05 ? { type: "log", range: [Math.log10(least / 10), 0], dtick: 1 } : { range: [-0.02, 1.02] };
  return {
    traces: [line, ...marked.map(mark)],
    layout: {
      xaxis: axis("Threshold", { tickformat: ".4~%", ...scale }),
      yaxis: axis("Cost of the mistakes", { range: [0, 1.08 * (most || Math.max(...totals) || 1)] }),
      showlegend: true,
    },
  };
}
