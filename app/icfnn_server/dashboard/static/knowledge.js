// The options `conditions`, `interactions` and `shapes`, between the API's terms and lines of text.

const SHAPE = /^(.+?)\s*:\s*(line|steps|smooth|[[{].*)$/;

const linesOf = (text) => text.split("\n").map((line) => line.trim()).filter(Boolean);

/** A list with commas, or JSON where that could be misread. */
export const listText = (items) =>
  items.some((each) => /[,"]/.test(each)) ? JSON.stringify(items) : items.join(", ");

function fromJson(text, field) {
  try {
    return JSON.parse(text);
  } catch {
    throw new Error(`In \`${field}\`, check the brackets and quotes of '${text}'.`);
  }
}

const listOf = (line) =>
  line.startsWith('["')
    ? fromJson(line, "interactions")
    : line.split(",").map((name) => name.trim()).filter(Boolean);

function shapeOf(line) {
  const [, name, shape] = SHAPE.exec(line) ?? [];
  if (!name) throw new Error(`In \`shapes\`, write '${line}' like 'age: line'.`);
  return [name, /^\w/.test(shape) ? shape : fromJson(shape, "shapes")];
}

/** The values of the form's controls. */
export const asFields = ({ conditions = [], interactions, shapes = {} }) => ({
  conditions: conditions.join("\n"),
  together: interactions ? (interactions.length ? "listed" : "none") : "",
  interactions: (interactions ?? []).map(listText).join("\n"),
  shapes: Object.entries(shapes)
    .map(([name, shape]) => `${name}: ${typeof shape === "string" ? shape : JSON.stringify(shape)}`)
    .join("\n"),
});

/** The options that the form's controls give. */
export function asOptions({ conditions, together, interactions, shapes }) {
  const options = {};
  if (conditions.value.trim()) options.conditions = linesOf(conditions.value);
  if (together.value) {
    options.interactions = together.value === "listed" ? linesOf(interactions.value).map(listOf) : [];
  }
  if (shapes.value.trim()) options.shapes = Object.fromEntries(linesOf(shapes.value).map(shapeOf));
  return options;
}
