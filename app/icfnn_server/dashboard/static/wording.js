// The service's messages name the API's fields. On a page, they name its controls.

// The Train page's controls, of which a model's warnings speak on other pages too.
const CONTROLS = {
  bounds: "Lowest prediction” and “Highest prediction",
  calendar: "Calendar",
  conditions: "Your conditions",
  date_format: "Date format",
  decimal: "Decimal mark",
  encoding: "Encoding",
  ensemble: "Networks to average",
  exposure: "Exposure column",
  features: "Input",
  group: "Group column",
  header: "Header row",
  holidays: "Country for holidays",
  horizon: "Steps to forecast",
  interactions: "Lists that may act together",
  link: "Link",
  loss: "Loss",
  method: "Method",
  missing: "Values that mean missing",
  monotone: "Effect",
  n_rules: "Number of rules",
  ordered: "Categories in order",
  past: "Inputs not known ahead",
  period: "Period",
  positive: "Class of interest",
  power: "Tweedie's power",
  rule_curves: "Own curves per rule",
  seed: "Random seed",
  separator: "Separator",
  series: "Series column",
  shapes: "Shapes of curves",
  sheet: "Sheet",
  special: "Numbers that are codes",
  target: "Column to predict",
  task: "Predict it as",
  threshold: "Threshold",
  time: "Time column",
  types: "Type",
  weight: "Weight column",
};
export const TYPES = { numeric: "Number", categorical: "Category", date: "Date", text: "Text" };
const TASKS = { regression: "A number", classification: "Classes" };
const LOSSES = {
  squared: "Squared error",
  poisson: "Poisson: counts",
  gamma: "Gamma: amounts above 0",
  tweedie: "Tweedie: amounts with zeros",
};

const controlOf = (field, place) =>
  place.elements?.namedItem(field) ?? document.getElementsByName(field)[0];

const textOf = (label) => label?.firstChild.textContent.trim();

function label(field, place) {
  const text = textOf(controlOf(field, place)?.labels?.[0]);
  const name = text || (Object.hasOwn(CONTROLS, field) && CONTROLS[field]);
  return name ? `“${name}”` : undefined;
}

function choice(field, value, place) {
  const options = [...(controlOf(field, place)?.options ?? [])];
  const text = options.find((each) => each.value === value)?.text ?? { task: TASKS, loss: LOSSES }[field]?.[value];
  return text ? `“${text}”` : `'${value}'`;
}

// A pattern, and what takes its place. Where that is undefined, the words stay.
const PHRASES = [
  [/The field 'file'/, () => "A file"],
  [/The field '(\w+)[^']*'/, (place, field) => label(field, place)],
  // Pydantic's own phrases, which follow a field.
  [/is not valid: input should be a valid integer[^.]*/, () => "takes only whole numbers"],
  [/is not valid: input should be greater than or equal to/, () => "must be at least"],
  [/is not valid: input should be less than or equal to/, () => "must be at most"],
  [
    /is not valid: list should have at most (\d+) items after validation/,
    (_, most) => `takes at most ${most} values`,
  ],
  [/with `force` set to true/, () => "with “Learn them even if they look like a mistake” ticked"],
  [/run upkeep with `force`/, () => "press “Run with the suspect outcomes”"],
  [/name it in `features`/, () => "tick it as an input"],
  [/leave it out with `features`/, () => "untick it as an input"],
  [/name fewer features/, () => "tick fewer inputs"],
  [/its type in `types`/, () => "its “Type”"],
  [/make it '(\w+)' in `types`/, (_, type) => `set its “Type” to “${TYPES[type]}”`],
  [/(?:have )?the task '(\w+)'/, (_, task) => `“Predict it as” set to “${TASKS[task]}”`],
  [
    /the method '(\w+)', not '(\w+)'/,
    (place, ...both) => `the method ${both.map((each) => choice("method", each, place)).join(", not ")}`,
  ],
  [/bounds must be \[low, high\]/, () => "“Lowest prediction” must be below “Highest prediction”"],
  [/Give \?name= with/, () => "Give it one under “Name”, with"],
  [/set its source to 'upload'/, () => "set “Prices from” to “A file” under “Options”"],
  [/Erase them first, with (?=DELETE)/, () => "To erase them all first, use the API: "],
  [/(?<=list it under )missing/, (place) => label("missing", place)],
  [
    /`(\w+)` to ('[^']*'(?:(?:, | or )'[^']*')*)/,
    (place, field, values) => {
      const offered = values.replace(/'([^']*)'/g, (_, value) => choice(field, value, place));
      return label(field, place)?.concat(` to ${offered}`);
    },
  ],
  [/`(\w+)`/, (place, field) => label(field, place)],
  [/\bn_rules=/, (place) => `${label("n_rules", place)} = `],
  [/\b(n_rules|date_format)\b/, (place, field) => label(field, place)],
  [/(?<=^|[.:] )([a-z]+)(?= (?:must|needs|names|is) )/, (place, field) => label(field, place)],
  [/ \([A-Z]\w*(?:Error|Exception|Timeout)\)/, () => ""],
  [/(?<=An unexpected )\w+(?= occurred)/, () => "error"],
  // What a message quotes is the user's own text.
  [/(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")/, () => undefined],
].map(([pattern, write]) => [new RegExp(pattern, "y"), write]);
const ANY_PHRASE = new RegExp(PHRASES.map(([{ source }]) => source).join("|"), "g");

/** The folded parts of the page, each with the labels of its controls that a reworded message names. */
export const foldsNamedIn = (words) =>
  [...document.querySelectorAll("details:not([open])")]
    .filter((fold) => fold.checkVisibility())
    .map((fold) => [fold, [...fold.querySelectorAll("label")].map((each) => `“${textOf(each)}”`)])
    .map(([fold, labels]) => [fold, labels.filter((each) => words.includes(each))])
    .filter(([, labels]) => labels.length);

/** A field is called by the label of the control that has its name, in `place` if one is there. */
export const inPageWords = (message, place = document) =>
  message.replace(ANY_PHRASE, (words, ...rest) => {
    for (const [pattern, write] of PHRASES) {
      pattern.lastIndex = rest.at(-2);
      const found = pattern.exec(message);
      if (found) return write(place, ...found.slice(1)) ?? words;
    }
  });
