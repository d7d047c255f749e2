import { inScreenWords } from "./refusals.js";

const ROOT = new URL("api/v1/", location.origin + location.pathname);
const PATIENCE_MS = 60_000;
const UPLOAD_PATIENCE_MS = 600_000;

/** The daemon answered, and said no. Any other error means that it did not answer. */
export class Refusal extends Error {
  constructor(status, reason, code) {
    super(inScreenWords(reason));
    Object.assign(this, { status, reason, code });
  }
}

export const urlOf = (path) => new URL(path, ROOT);

/** A query string without the values that are not set. */
export function queryOf(values) {
  const given = Object.entries(values).filter(([, value]) => value != null && value !== "");
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

async function request(method, path, body, patience) {
  const response = await fetch(urlOf(path), { method, body, signal: AbortSignal.timeout(patience) });
  if (response.ok) return response.status === 204 ? null : response.json();
  // A proxy in front of the daemon refuses in a page of its own.
  const { reason, code } = await response.json().catch(() => ({}));
  throw new Refusal(response.status, reason ?? `a server on the way to the daemon answered ${response.status}.`, code);
}

export const send = (method, path, content) => request(method, path, content && JSON.stringify(content), PATIENCE_MS);

/** `query` is a list of pairs, since a name may repeat. */
export async function upload(path, query, file, method = "POST") {
  const content = await file.arrayBuffer().catch(() => {
    throw new Refusal(0, "the file has changed or cannot be opened; choose it again");
  });
  return request(method, `${path}?${new URLSearchParams(query)}`, content, UPLOAD_PATIENCE_MS);
}

export const get = (path, query = {}) => send("GET", path + queryOf(query));

/** For people. `labels` has the page's own name for a field, where that differs from fields.js. */
export const reasonOf = (error, labels) =>
  error instanceof Refusal ? inScreenWords(error.reason, labels) : "The daemon does not answer.";
