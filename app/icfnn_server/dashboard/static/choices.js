// What the user has chosen on the Train page. A choice outlasts the file that it was made for, and
// applies whenever the file has its column.

import { pageData } from "./dom.js";
import { asFields, listText } from "./knowledge.js";
import { recall, remember } from "./session.js";

const SEPARATORS = { "\t": "tab", " ": "whitespace" };
const BY_COLUMN = ["types", "ticks", "effects"];

/** From a version's or a job's settings, which are in the API's terms. */
function fromSettings({ types = {}, features, monotone = {}, bounds = [], missing, ...fields }) {
  [fields.low, fields.high] = bounds;
  fields.separator = SEPARATORS[fields.separator] ?? fields.separator;
  fields.missing = missing && listText(missing);
  fields.past &&= listText(fields.past);
  if (fields.n_rules === "auto") delete fields.n_rules;
  return {
    fields: { ...fields, ...asFields(fields) },
    types: Object.entries(types),
    ticks: (features ?? []).map((name) => [name, true]),
    effects: Object.entries(monotone).map(([name, direction]) => [name, String(direction)]),
    isListed: Boolean(features),
  };
}

const kept = recall();
const start = kept ?? fromSettings(pageData("last") ?? {});

export const isResumed = Boolean(kept);

/** `fields` go by a control's name or id. With `isListed`, only ticked columns are inputs. */
export const choices = {
  ...start,
  ...Object.fromEntries(BY_COLUMN.map((choice) => [choice, new Map(start[choice])])),
};

export const rememberChoices = () =>
  remember({
    ...choices,
    ...Object.fromEntries(BY_COLUMN.map((choice) => [choice, [...choices[choice]]])),
  });
