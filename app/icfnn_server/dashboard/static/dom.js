// Elements are built, never parsed from text, so a user's text cannot become markup.

import { foldsNamedIn, inPageWords } from "./wording.js";

// The colours that tell rules apart, as the stylesheet numbers them.
export const TINTS = 8;

export const byId = (id) => document.getElementById(id);

export const pageData = (id) => JSON.parse(byId(id).textContent);

export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children);
  return node;
}

/** A list for `replaceChildren`: empty if there is nothing to say. */
export function notes(texts, tone = "warning") {
  const items = texts.map((text) => element("li", {}, inPageWords(text)));
  return items.length ? [element("ul", { class: `note ${tone}` }, ...items)] : [];
}

/** `form` is the one that failed, whose controls the message then names. Those are unfolded. */
export function failureNote(error, form) {
  const words = inPageWords(error.message, form);
  for (const [fold] of foldsNamedIn(words)) fold.open = true;
  return element("p", { class: "note danger", role: "alert" }, words);
}

export const pause = (milliseconds) => new Promise((done) => setTimeout(done, milliseconds));
