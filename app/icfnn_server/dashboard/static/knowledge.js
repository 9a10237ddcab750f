// The options that say what is known of the subject, between the API's terms and lines of text.

const SHAPE = /^(.+?)\s*:\s*(line|steps|smooth|[[{].*)$/;
const LISTED = [/^(.+?)\s*:\s*(\[".*)$/, /^(.+?)\s*:\s*(.*)$/];

export const FIELDS = ["conditions", "interactions", "shapes", "ordered", "special"];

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

const listOf = (line, field) =>
  line.startsWith('["')
    ? fromJson(line, field)
    : line.split(",").map((name) => name.trim()).filter(Boolean);

function shapeOf(line) {
  const [, name, shape] = SHAPE.exec(line) ?? [];
  if (!name) throw new Error(`In \`shapes\`, write '${line}' like 'age: line'.`);
  return [name, /^\w/.test(shape) ? shape : fromJson(shape, "shapes")];
}

/** A line such as 'grade: A, B, C', as the input's name and its list. */
function namedList(line, field, example) {
  const [, name, items] = LISTED.map((pattern) => pattern.exec(line)).find(Boolean) ?? [];
  if (!name) throw new Error(`In \`${field}\`, write '${line}' like '${example}'.`);
  return [name, listOf(items, field)];
}

function codesOf(line) {
  const [name, items] = namedList(line, "special", "months: -9, -8");
  const codes = items.map((item) => Number(String(item).replace("−", "-")));
  const stray = items.find((_, place) => !Number.isFinite(codes[place]));
  if (stray !== undefined) throw new Error(`In \`special\`, '${stray}' is not a number.`);
  return [name, codes];
}

const listLines = (lists) =>
  Object.entries(lists)
    .map(([name, items]) => [name, items.map(String)])
    .map(([name, items]) => `${name}: ${name.includes(":") ? JSON.stringify(items) : listText(items)}`)
    .join("\n");

/** Whether the text of the control for `ordered` has a line for this column. */
export const hasOrder = (text, name) =>
  linesOf(text.toLowerCase()).some((line) => line.replace(/\s*:/g, ":").startsWith(`${name.toLowerCase()}:`));

/** The values of the form's controls. */
export const asFields = ({ conditions = [], interactions, shapes = {}, ordered = {}, special }) => ({
  ordered: listLines(ordered),
  coded: special && !Object.keys(special).length ? "none" : "",
  special: listLines(special ?? {}),
  conditions: conditions.join("\n"),
  together: interactions ? (interactions.length ? "listed" : "none") : "",
  interactions: (interactions ?? []).map(listText).join("\n"),
  shapes: Object.entries(shapes)
    .map(([name, shape]) => `${name}: ${typeof shape === "string" ? shape : JSON.stringify(shape)}`)
    .join("\n"),
});

/** The options that the form's controls give. */
export function asOptions({ conditions, together, interactions, shapes, ordered, coded, special }) {
  const options = {};
  if (conditions.value.trim()) options.conditions = linesOf(conditions.value);
  if (together.value) {
    const lists = linesOf(interactions.value).map((line) => listOf(line, "interactions"));
    options.interactions = together.value === "listed" ? lists : [];
  }
  if (shapes.value.trim()) options.shapes = Object.fromEntries(linesOf(shapes.value).map(shapeOf));
  const orders = linesOf(ordered.value).map((line) => namedList(line, "ordered", "grade: A, B, C"));
  if (orders.length) options.ordered = Object.fromEntries(orders);
  if (coded.value) options.special = {};
  else if (special.value.trim()) options.special = Object.fromEntries(linesOf(special.value).map(codesOf));
  return options;
}
