// npm start [folder]: sends real GitHub webhooks to the receiver, then reads its events back from all three outputs.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { reporter } from 'eventrail';
import { JsonLogSubscriber, LogSubscriber, MessagePackLogSubscriber, readEvents } from 'eventrail/log';
import { openStore, StoreSubscriber } from 'eventrail/store';
import { createReceiver } from './receiver.mjs';

const folder = process.argv[2] ?? join('tmp', 'webhooks');
const [jsonLog, messagePackLog, database] = ['events.jsonl', 'events.msgpack', 'events.db'].map((name) =>
  join(folder, name),
);
for (const file of [jsonLog, messagePackLog, database, `${database}-wal`, `${database}-shm`])
  rmSync(file, { force: true });

reporter.subscribe(new JsonLogSubscriber({ destination: jsonLog }));
reporter.subscribe(new MessagePackLogSubscriber({ destination: messagePackLog }));
const store = await openStore({ url: `file:${database}` });
reporter.subscribe(new StoreSubscriber({ store }));

// The payloads are those of @octokit/webhooks-examples (MIT).
const webhooks = createRequire(import.meta.url)('@octokit/webhooks-examples').flatMap(({ name, examples }) =>
  examples.map((body) => ({ kind: name, body })),
);

const server = createReceiver().listen(0, '127.0.0.1');
await once(server, 'listening');

async function send({ kind, body }, n) {
  const headers = { 'x-github-event': kind, 'x-github-delivery': `delivery-${n}` };
  const response = await fetch(`http://127.0.0.1:${server.address().port}`, {
    method: 'POST',
    headers,
    body: JSON.stringify(body),
  });
  await response.arrayBuffer();
  assert.equal(response.status, 202);
}

// Fifty senders share the list, because macOS queues only 128 connections for a server.
const unsent = webhooks.entries();
const sender = async () => {
  for (const [n, webhook] of unsent) await send(webhook, n);
};
await Promise.all(Array.from({ length: 50 }, sender));
server.close().closeAllConnections();
await reporter.close({ timeoutMs: 60_000 });

async function collect(source) {
  const events = [];
  for await (const event of source) events.push(event);
  return events.sort((a, b) => (a.id < b.id ? -1 : 1));
}

const events = await collect(readEvents(jsonLog));
assert.equal(events.length, webhooks.length * 2);
assert.deepEqual(await collect(readEvents(messagePackLog)), events);
assert.deepEqual(await collect(store.events), events);
for (const { tags, payload, context } of events) {
  assert.equal(
    tags.kind ?? payload.kind,
    webhooks[context.requestId.split('-')[1]].kind,
    "An event has another request's context.",
  );
}

const screen = new LogSubscriber({ format: 'pretty' });
const shortest = events
  .filter(({ tags }) => tags.github)
  .sort((a, b) => JSON.stringify(a.payload).length - JSON.stringify(b.payload).length)[0];
for (const event of [shortest, ...(await store.events.named('webhook.received').page({ limit: 2 })).events])
  screen.emit(event);
await screen.close();

const busiest = (await store.events.named('github.*').countBy('name')).slice(0, 3);
const filtered = events.filter(({ payload }) => JSON.stringify(payload).includes('[FILTERED]'));
await store.close();

console.log(`
${webhooks.length} webhooks gave ${events.length} events. The JSON log, the MessagePack log and SQLite agree on every one.
Secrets were filtered from ${filtered.length} of them.
The most frequent: ${busiest.map(({ value, count }) => `${value} (${count})`).join(', ')}.
The files are in ${folder}. To browse the events:

  npx eventrail dashboard --db file:${database}`);
