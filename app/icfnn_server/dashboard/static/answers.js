// The inputs' parts in each logged answer.

import { pageData } from "./dom.js";
import { chance, number } from "./numbers.js";
import { waterfall } from "./waterfall.js";

const bodies = document.querySelectorAll(".waterfall tbody");
const start = pageData("is-forecaster") ? ["Level", "of the series"] : undefined;

pageData("explained").forEach(({ inputs, explanation }, place) => {
  const { baseline, contributions, explained } = explanation;
  const size = Math.max(...[baseline, ...Object.values(contributions)].map(Math.abs));
  const shown = explained === null ? (value) => number(value, size) : chance;
  const valueOf = (name) => (name in inputs ? String(inputs[name] ?? "missing") : "");
  bodies[place].replaceChildren(...waterfall(baseline, contributions, shown, valueOf, start));
});
