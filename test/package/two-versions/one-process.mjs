// The first version makes the shared reporter, and the second works on it through every kind of entry point.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import express from 'express';
import { loadBoth } from './load.mjs';

const [a, b] = await loadBoth(process.argv[4]);
assert.equal(a.reporter, b.reporter);

const { reporter } = a;
const [events, errors] = [[], []];
const file = `${mkdtempSync('run-')}/events.jsonl`;
const onError = (error) => errors.push(error);
a.setup({ console: false, service: 'first', onError });
b.setup({ console: false, service: 'shop', onError });
reporter.subscribe(new b.JsonLogSubscriber({ destination: file }));
reporter.subscribe({ emit: (event) => void events.push(event) });

const pay = b.measured('order.paid')(() => b.asLogger({ name: 'line' }).info({ password: 'hunter2' }, 'Paying'), {
  kind: 'method',
  name: 'pay',
});
const tickets = [];
const failure = new Error('Declined');
const app = express();
// A request gives one event, however many versions watch it.
app.use(a.requestEvents(), b.requestEvents());
app.get('/', a.track('seen.first'), b.track('seen.second'), (request, response) => response.end());
app.get('/orders/:id/:token', async (request) => {
  b.reporter.setContext({ orderId: request.params.id });
  await new Promise((resolve) => setImmediate(resolve));
  reporter.tagged('checkout', pay);
  b.enqueueJob({ name: 'receipt' }, (ticket) => tickets.push(ticket));
  throw failure;
});
app.use((error, request, response, next) => (error === failure ? response.sendStatus(500) : next(error)));
const server = app.listen(0, '127.0.0.1');
await once(server, 'listening');
const ids = ['1', '2', '3', '4', '5'];
const get = async (path) => (await fetch(`http://127.0.0.1:${server.address().port}${path}`)).text();
await get('/');
await Promise.all(ids.map((id) => get(`/orders/${id}/s3cret?user[password]=hunter2&page=1`)));
await once(server.close(), 'close');
for (const [at, ticket] of tickets.entries()) await [a, b][at % 2].runJob({ name: 'receipt', ticket }, async () => {});

assert.deepEqual(
  events.slice(0, 3).map(({ name }) => name),
  ['seen.first', 'seen.second', 'http.request'],
);
for (const orderId of ids) {
  const own = events.filter(({ context }) => context.orderId === orderId);
  const named = Object.fromEntries(own.map((event) => [event.name, event]));
  assert.deepEqual(own.map(({ name }) => name).sort(), [
    'http.request',
    'job.enqueued',
    'job.finished',
    'job.started',
    'line',
    'order.paid',
  ]);
  assert.equal(new Set(own.map(({ context }) => context.requestId)).size, 1);
  const { route, status, error } = named['http.request'].payload;
  assert.deepEqual([route, status, error.message], ['/orders/:id/:token', 500, 'Declined']);
  assert.deepEqual(
    [named.line.parentId, named['order.paid'].parentId],
    [named['order.paid'].id, named['http.request'].id],
  );
  assert.deepEqual([named.line.tags, named.line.context.service], [{ checkout: true }, 'shop']);
}
assert.doesNotMatch(JSON.stringify(events.map(({ payload }) => payload)), /hunter2|s3cret/);

// Reporters of different versions share the async flow, the test helpers and the sequence of ids.
const other = new b.Reporter({ onError });
const thrown = new Error('Inside');
await a.assertEventReported('inner', { reporter: other, context: { userId: 7 } }, () =>
  b.assertEventReported('outer', { tags: { both: true } }, () =>
    other.withContext({ userId: 7 }, () =>
      reporter.tagged('both', async () => (other.notify('inner'), reporter.notify('outer'))),
    ),
  ),
);
assert.throws(() => reporter.withContext({ userId: 8 }, () => assert.fail(thrown)));
assert.equal(b.errorContext(thrown).context.userId, 8);

await reporter.close();
const logged = [];
for await (const event of a.readEvents(file)) logged.push(event);
assert.deepEqual(logged, events);
assert.equal(new Set(events.map(({ id }) => id)).size, events.length);
assert.deepEqual(errors, []);
console.log('done');
