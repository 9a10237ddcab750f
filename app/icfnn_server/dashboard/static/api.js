import { signInAgain } from "./session.js";

export const root = document.documentElement.dataset.root;

const NO_ANSWER = "The service did not answer. Check that it is running, and try again.";

/** The reply, or an Error that is fit to show. `body` is a FormData, or else is sent as JSON. */
export async function send(method, url, options = {}) {
  let { body, accept = "application/json", signal, key } = options;
  const headers = { Accept: accept, ...(key && { "Idempotency-Key": key }) };
  if (body && !(body instanceof FormData)) {
    headers["Content-Type"] = "application/json";
    body = JSON.stringify(body);
  }
  let reply;
  try {
    reply = await fetch(url, { method, headers, body, signal });
  } catch {
    throw new Error(await whyUnanswered(body));
  }
  if (reply.ok) return reply;
  const problem = await reply.json().catch(() => ({}));
  let detail = problem.detail ?? `The service answered with status ${reply.status}. Try again.`;
  if (reply.status === 401) {
    // A page that only polls must not open a dialog by itself.
    if (method !== "GET" && (await signInAgain())) return send(method, url, options);
    detail = `Your session has ended. ${method === "GET" ? "Reload the page" : "Try once more"} to sign in again.`;
  }
  throw Object.assign(new Error(detail), { status: reply.status });
}

/** A browser will not send a file that has changed since it was chosen. */
async function whyUnanswered(body) {
  const file = body instanceof FormData && body.get("file");
  try {
    if (file) await file.slice(0, 1).arrayBuffer();
    return NO_ANSWER;
  } catch {
    return `'${file.name}' has changed or moved since it was chosen. Choose it again.`;
  }
}

async function contentOf(reply) {
  if (reply.status === 204) return {};
  return reply.json().catch(() => Promise.reject(new Error(NO_ANSWER)));
}

export const ask = async (...request) => contentOf(await send(...request));

/**
 * As `ask`, but a request whose reply was lost has one effect, however often it is repeated: it
 * keeps its Idempotency-Key until it is answered or it differs. Gives `{ status, content }`.
 */
export async function askOnce(method, url, { body }) {
  const request = JSON.stringify(body instanceof FormData ? [...body] : [body], (_, value) =>
    value instanceof File ? [value.name, value.size, value.lastModified] : value,
  );
  const item = `icfnn-unanswered ${method} ${url}`;
  const earlier = JSON.parse(sessionStorage.getItem(item));
  // There is no crypto.randomUUID over plain HTTP.
  const key =
    earlier?.request === request ? earlier.key : crypto.getRandomValues(new Uint32Array(4)).join("-");
  sessionStorage.setItem(item, JSON.stringify({ request, key }));
  try {
    const reply = await send(method, url, { body, key });
    const content = await contentOf(reply);
    sessionStorage.removeItem(item);
    // The earlier job stored nothing, and how it ended is no answer to this request.
    const isSpent = key === earlier?.key && ["cancelled", "failed"].includes(content.status);
    return isSpent ? askOnce(method, url, { body }) : { status: reply.status, content };
  } catch (error) {
    // Other refusals, such as that of an ended session, say nothing of an earlier attempt.
    if (![409, 422].includes(error.status)) throw error;
    sessionStorage.removeItem(item);
    if (key !== earlier?.key || !error.message.includes("Idempotency-Key")) throw error;
    return askOnce(method, url, { body }); // what the key made was deleted, or the file is another
  }
}

/** As `ask`, but a request gives way to the next: it is dropped, and never settles. */
export function askLatest() {
  let current;
  return (method, url, options) => {
    current?.abort();
    const { signal } = (current = new AbortController());
    return new Promise((resolve, reject) => {
      const unlessDropped = (settle) => (outcome) => signal.aborted || settle(outcome);
      ask(method, url, { ...options, signal }).then(unlessDropped(resolve), unlessDropped(reject));
    });
  };
}
