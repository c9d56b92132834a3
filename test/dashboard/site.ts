import { once } from 'node:events';
import { createServer } from 'node:http';
import { createDashboard } from 'eventrail/dashboard';
import { onTestFinished } from 'vitest';
import { freshStore } from '../support/databases.js';
import { recordingReporter } from '../support/recording.js';

export const NOON_MS = Date.parse('2025-03-01T12:00:00Z');
export const PATIENT = { timeout: 30_000 };
export const SAME_ORIGIN = { 'sec-fetch-site': 'same-origin' };

export const nanoseconds = (ms) => BigInt(ms) * 1_000_000n;

/** An event whose id is `id`, `seconds` after noon. */
export function eventAt(seconds, id, fields = {}): any {
  const timestamp = nanoseconds(NOON_MS + seconds * 1000);
  return { id, timestamp, level: 'info', name: 'order.placed', payload: {}, tags: {}, context: {}, ...fields };
}

/** `e0`, `e1` and so on, a second apart. */
export const manyEvents = (count, fields: any = () => ({})) =>
  Array.from({ length: count }, (_, at) => eventAt(at, `e${at}`, fields(at)));

export const idsIn = (text) => [...text.matchAll(/data-id=\\?"([^"\\]*)/g)].map(([, id]) => id);

export const unescaped = (text) =>
  text.replace(/&(quot|#39|lt|gt|amp);/g, (_, name) => ({ quot: '"', '#39': "'", lt: '<', gt: '>', amp: '&' })[name]);

/** What a reader sees of some HTML. */
export const textOf = (html) => unescaped(html.replace(/<[^>]*>/g, ' ').replace(/\s+/g, ' '));

export const linksIn = (html) => [...html.matchAll(/href="([^"]*)"/g)].map(([, link]) => unescaped(link));

/** A dashboard on a fresh store with these events, to ask through its `fetch`. */
export async function openDashboard(events = [], { provider = 'sqlite', ...options }: any = {}) {
  const { reporter, errors } = recordingReporter();
  const { store, url } = options.store ? options : await freshStore(provider, { reporter });
  if (events.length > 0) await store.append(events);
  const dashboard = createDashboard({ store, authorize: () => true, reporter, ...options });
  const ask = (path, init = {}) => dashboard.fetch(new Request(`http://app.test${path}`, init));
  const read = async (path, init = {}) => (await ask(path, init)).text();
  const post = (path, fields = {}, headers: any = SAME_ORIGIN) =>
    ask(path, { method: 'POST', body: new URLSearchParams(fields), headers });
  return { store, url, dashboard, reporter, errors, ask, read, post };
}

/** Serves a request listener until the test ends, and gives its origin. */
export async function listen(listener) {
  const server: any = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** Reads a response's body in the background, into `text`. */
export function watch(response) {
  const reader = response.body.getReader();
  const decoder = new TextDecoder();
  const seen = { text: '', ended: false, cancel: () => reader.cancel() };
  onTestFinished(() => reader.cancel().catch(() => {}));
  (async () => {
    for (let read; !(read = await reader.read()).done;) seen.text += decoder.decode(read.value, { stream: true });
  })()
    .catch(() => {})
    .finally(() => (seen.ended = true));
  return seen;
}
