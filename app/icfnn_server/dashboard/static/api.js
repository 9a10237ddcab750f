export const root = document.documentElement.dataset.root;

/** The reply, or an Error that is fit to show. `body` is a FormData, or else is sent as JSON. */
export async function send(method, url, { body, accept = "application/json", signal } = {}) {
  const headers = { Accept: accept };
  if (body && !(body instanceof FormData)) {
    headers["Content-Type"] = "application/json";
    body = JSON.stringify(body);
  }
  let reply;
  try {
    reply = await fetch(url, { method, headers, body, signal });
  } catch {
    const orFile = body instanceof FormData ? " If the file has changed, choose it again." : "";
    throw new Error(
      `The service did not answer. Check that it is running, and try again.${orFile}`,
    );
  }
  if (reply.ok) return reply;
  const problem = await reply.json().catch(() => ({}));
  const detail =
    reply.status === 401
      ? "Your session has ended. Reload the page to sign in again."
      : (problem.detail ?? `The service answered with status ${reply.status}. Try again.`);
  throw Object.assign(new Error(detail), { status: reply.status });
}

export const ask = async (...request) => (await send(...request)).json();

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
