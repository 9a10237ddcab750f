// What outlasts a page: the user's session, and what they had chosen on it.

import { element, failureNote } from "./dom.js";

const SIGN_IN = `${document.documentElement.dataset.root}/dashboard/sign-in`;
const CHOICES = `icfnn-choices ${location.pathname}${location.search}`;

const isReturn =
  performance.getEntriesByType("navigation")[0]?.type !== "navigate" ||
  document.referrer.startsWith(location.origin + SIGN_IN);
if (!isReturn) sessionStorage.removeItem(CHOICES);

/** Keep these for when the user comes back to this page: by Back, a reload or a new sign-in. */
export const remember = (choices) => sessionStorage.setItem(CHOICES, JSON.stringify(choices));

export const recall = () => JSON.parse(sessionStorage.getItem(CHOICES));

let signingIn;

/** Ask for a key over the page, which so keeps its forms and files. Says whether one was taken. */
export function signInAgain() {
  return (signingIn ??= new Promise((resolve) => {
    const key = { name: "key", type: "password", autocomplete: "current-password", required: true };
    const outcome = element("div", { class: "outcome" });
    const close = element("button", { type: "button" }, "Close");
    const form = element(
      "form",
      { class: "stack" },
      element("h2", {}, "Your session has ended"),
      element("p", { class: "remark" }, "Sign in again to go on. The page stays as it is."),
      element("label", {}, "API key", element("input", key)),
      element("div", { class: "row" }, element("button", { class: "primary" }, "Sign in"), close),
      outcome,
    );
    const dialog = element("dialog", { "aria-label": "Sign in" }, form);
    form.onsubmit = async (event) => {
      event.preventDefault();
      event.stopPropagation(); // the user is not done with the page's own forms
      const request = { method: "POST", body: new URLSearchParams(new FormData(form)) };
      const reply = await fetch(SIGN_IN, { ...request, redirect: "manual" }).catch(() => null);
      if (reply?.type === "opaqueredirect") return dialog.close("signed in");
      const message =
        reply?.status === 403 ? "That key was not accepted." : "The service did not answer.";
      outcome.replaceChildren(failureNote({ message }));
    };
    close.onclick = () => dialog.close();
    dialog.onclose = () => {
      dialog.remove();
      signingIn = undefined;
      resolve(Boolean(dialog.returnValue));
    };
    document.body.append(dialog);
    dialog.showModal();
  }));
}
