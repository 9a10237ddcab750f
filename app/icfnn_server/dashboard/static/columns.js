// The Train page's table: how each column was read, and what the user has said of it.

import { element } from "./dom.js";
import { counted, number } from "./numbers.js";
import { TYPES } from "./wording.js";

const EFFECTS = [
  ["", "Any"],
  ["1", "Only raises"],
  ["-1", "Only lowers"],
];

function list(id, label, choices, chosen, onChange) {
  const options = choices.map(([key, text]) => new Option(text, key, false, key === chosen));
  const select = element("select", { id, "aria-label": label }, ...options);
  select.onchange = () => onChange(select.value);
  return select;
}

/** A column has no `effect` if it cannot be given one. `set(choice, value)` hears of changes. */
export function columnRow(column, place, { role, isInput, type, effect }, set) {
  const { name } = column;
  const state = { checked: isInput, disabled: Boolean(role) };
  const tick = element("input", { type: "checkbox", id: `use-${place}`, ...state });
  tick.onchange = () => set("ticks", tick.checked);
  const badge = role ? [element("span", { class: "badge accent" }, role)] : [];
  const label = element("label", { class: "tick" }, tick, element("span", {}, name), ...badge);
  const types = list(`type-${place}`, `Type of ${name}`, Object.entries(TYPES), type, (value) =>
    set("types", value),
  );
  const effects =
    effect === undefined
      ? ""
      : list(`effect-${place}`, `Effect of ${name}`, EFFECTS, effect, (value) => set("effects", value));
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, label),
    element("td", { "data-label": "Type" }, types),
    element("td", { "data-label": "Effect" }, effects),
    element("td", { "data-label": "Values", class: "values" }, ...summary(column)),
    element("td", { "data-label": "Missing", class: "number" }, column.missing.toLocaleString("en")),
  );
}

function summary(column) {
  const lines = (first, second) => [first, element("small", { class: "clipped" }, second)];
  if ("mean" in column) {
    const shown = (value) => number(value, (column.max - column.min) / 10);
    const range = `${shown(column.min)} to ${shown(column.max)} ${column.unit ?? ""}`;
    return lines(range, `mean ${shown(column.mean)}`);
  }
  if ("first" in column) {
    const format = column.date_format ? `read as ${column.date_format}` : "";
    return lines(`${column.first} to ${column.last}`.replaceAll("T", " "), format);
  }
  if ("labels" in column) return lines(counted(column.distinct, "value"), column.labels.join(", "));
  return ["None"];
}
