// From the baseline to one row's prediction, an input at a time.

import { element } from "./dom.js";

const MOST_STEPS = 9;

/** Rows for a table. `shown` writes a number, and `valueOf` an input's value. `start` names the first. */
export function waterfall(baseline, contributions, shown, valueOf, start = ["Baseline", "an average row"]) {
  const parts = Object.entries(contributions)
    .filter(([, part]) => part)
    .sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]))
    .map(([name, part]) => ({ name, remark: valueOf(name), part }));
  if (parts.length > MOST_STEPS) {
    const rest = parts.splice(MOST_STEPS - 1);
    const part = rest.reduce((sum, each) => sum + each.part, 0);
    parts.push({ name: `${rest.length} other inputs`, remark: "", part });
  }
  const levels = [baseline];
  for (const { part } of parts) levels.push(levels.at(-1) + part);
  const [low, high] = [Math.min(...levels), Math.max(...levels)];

  function row(name, remark, from, to, figure, tone) {
    const bar = element("span", { class: tone });
    const share = (value) => (high > low ? (value - low) / (high - low) : 0.5);
    bar.style.marginLeft = `${98 * share(Math.min(from, to))}%`;
    bar.style.width = `${98 * Math.abs(share(to) - share(from))}%`;
    const label = element("span", { class: "clipped", title: name }, name);
    return element(
      "tr",
      {},
      element("th", { scope: "row" }, label, element("small", { class: "clipped" }, remark)),
      element("td", { class: "step", "aria-hidden": "true" }, bar),
      element("td", { class: "number" }, figure),
    );
  }

  const level = (name, remark, at) => row(name, remark, at, at, shown(at), "level");
  return [
    level(...start, baseline),
    ...parts.map(({ name, remark, part }, i) => {
      const [sign, tone] = part > 0 ? ["+", "up"] : ["−", "down"];
      return row(name, remark, levels[i], levels[i + 1], sign + shown(Math.abs(part)), tone);
    }),
    level("Prediction", "", levels.at(-1)),
  ];
}
