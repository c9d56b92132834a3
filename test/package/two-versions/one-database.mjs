// The first version creates the tables. Then both write to them, and each reads what the other wrote.
import assert from 'node:assert/strict';
import { loadBoth } from './load.mjs';

const [a, b] = await loadBoth();
const url = process.argv[4];
const { reporter } = a;
const [events, errors] = [[], []];
reporter.configure({ onError: (error) => errors.push(error) });
reporter.subscribe({ emit: (event) => void events.push(event) });

const stores = [await a.openStore({ url }), await b.openStore({ url })];
// Each subscriber is given the other version's store.
const subscribers = [new b.PrismaSubscriber({ store: stores[0] }), new a.PrismaSubscriber({ store: stores[1] })];
const actor = { type: 'User', id: 7 };

for (const [at, subscriber] of subscribers.entries()) {
  const unsubscribe = reporter.subscribe(subscriber);
  reporter.notify('queued', { at, text: 'é😀' }, { actor });
  await reporter.flush();
  await subscriber.transaction(async () => reporter.notify('committed', { at }, { actor }));
  const failing = subscriber.transaction(async () => (reporter.notify('rolled.back'), assert.fail('No')));
  await assert.rejects(failing, /No/);
  await stores[at].record('recorded', { at }, { actor });
  await reporter.flush();
  unsubscribe();
}
assert.deepEqual(
  events.map(({ name }) => name),
  [0, 1].flatMap(() => ['queued', 'committed', 'recorded']),
);
for (const store of stores) {
  assert.deepEqual(await store.events.actor(actor).all(), events);
  assert.deepEqual(await store.migrate(), { from: 1, to: 1 });
}

const payments = { charge: () => 'charged' };
await stores[0].interceptors.add({ target: 'payments', method: 'charge', captureResult: true });
const interceptors = await b.startInterceptors({ store: stores[1], targets: { payments } });
payments.charge();
interceptors.stop();
assert.deepEqual([events.at(-1).name, events.at(-1).payload.result], ['payments.charge', 'charged']);

for (const closing of [...subscribers, ...stores]) await closing.close();
assert.deepEqual(errors, []);
console.log('done');
