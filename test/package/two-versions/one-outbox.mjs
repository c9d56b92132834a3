// 0.2 goes on writing and delivering in a database where the current version has handlers and filtered destinations.
import assert from 'node:assert/strict';
import { loadBoth } from './load.mjs';

const [released, current] = await loadBoth();
const url = process.argv[4];
const { reporter } = released;
const [got, errors] = [{ old: [], fixed: [], added: [], handled: [] }, []];
const into = (name) => ({ emit: (event) => void got[name].push(event.name) });
reporter.configure({ onError: (error) => errors.push(error) });

const [oldStore, store] = [await released.openStore({ url }), await current.openStore({ url })];
await store.outbox.add('added', into('added'), { filter: 'name=by.*' });
await store.handle('handled', 'by.*', into('handled').emit);
const subscribers = [
  new released.PrismaSubscriber({ store: oldStore, outbox: { old: into('old') } }),
  new current.PrismaSubscriber({ store, outbox: { fixed: into('fixed') } }),
];
const flush = () => Promise.all([reporter.flush(), ...subscribers.map((each) => each.flush())]);

await oldStore.record('by.released');
await store.record('by.current');
await flush();
assert.deepEqual(got, {
  old: ['by.released'],
  fixed: ['by.current'],
  added: ['by.current'],
  handled: ['by.current'],
});

// 0.2 knows no handlers, so what it stored is replayed.
assert.equal(await store.outbox.replay('handled', 'name=by.released'), 1);
await flush();
assert.deepEqual(got.handled, ['by.current', 'by.released']);
assert.deepEqual(
  (await store.outbox.status()).map(({ name, backlog }) => `${name} ${backlog}`),
  Object.keys(got)
    .sort()
    .map((name) => `${name} 0`),
);

for (const closing of [...subscribers, oldStore, store]) await closing.close();
assert.deepEqual(errors, []);
console.log('done');
