import { once } from 'node:events';
import { createServer } from 'node:http';
import { openStore, StoreSubscriber } from 'eventrail/store';
import { onTestFinished, vi } from 'vitest';
import { freshDatabase } from '../support/databases.js';
import { recordingReporter } from '../support/recording.js';

export const PATIENT = { timeoutMs: 50_000 };

export const until = (condition) => vi.waitUntil(condition, { timeout: 30_000, interval: 10 });
export const range = (count) => Array.from({ length: count }, (_, at) => at);

/** What one process has: a reporter, and a store that is subscribed to it. */
export async function joinBus(url, { reporter: reporterOptions = {}, outbox = undefined, ...options } = {}) {
  const recording = recordingReporter(reporterOptions);
  const { reporter } = recording;
  const store: any = await openStore({ url, reporter, ...options });
  const subscriber: any = new StoreSubscriber({ store, outbox });
  reporter.subscribe(subscriber);
  onTestFinished(async () => {
    await reporter.close({ timeoutMs: 200 }).catch(() => {});
    await store.close();
  });
  const statusOf = async (name) => (await store.outbox.status()).find((each) => each.name === name);
  return { ...recording, url, store, subscriber, statusOf, flush: () => reporter.flush(PATIENT) };
}

export const freshBus = async (provider = 'sqlite', options = {}) => joinBus(await freshDatabase(provider), options);

/** A destination that throws while `down` is set. */
export function destination(down = false) {
  const self = {
    down,
    got: [],
    names: () => self.got.map(({ name }) => name),
    emit(event) {
      if (self.down) throw new Error('it is down');
      self.got.push(event);
    },
    close: vi.fn(),
  };
  return self;
}

/** A receiver of webhooks. `answer` gives the status and headers, or nothing to leave the request hanging. */
export async function receiver(answer: (events: any[]) => any = () => 200) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    const events = body
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    const [status, headers] = [await answer(events)].flat();
    requests.push({ status, body, events, headers: request.headers });
    if (status) response.writeHead(status, headers).end(status === 200 ? '' : body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const accepted = () => requests.flatMap(({ status, events }) => (status === 200 ? events : []));
  return { url: `http://127.0.0.1:${(server.address() as any).port}/`, requests, accepted, server };
}
