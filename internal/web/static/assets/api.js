// The JSON API of docs/page.md. Addresses are relative, so the page works behind a path prefix.

const timeoutMillis = 30_000;

/** An answer of the server that is not a success. */
export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** Where the page is served from, without any password that its address was opened with. */
export const root = new URL(".", location.origin + location.pathname);

export async function get(path, parameters, signal) {
  const url = new URL("api/v1/" + path, root);
  url.search = new URLSearchParams(parameters);
  const response = await fetch(url, { signal: AbortSignal.any([signal, AbortSignal.timeout(timeoutMillis)]) });
  if (response.ok) return response.json();
  // A proxy's refusal is not JSON.
  const body = await response.json().catch(() => ({}));
  throw new Refusal(response.status, body.error ?? `HTTP status ${response.status}`);
}
