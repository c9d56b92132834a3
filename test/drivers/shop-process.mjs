// A process of the shop, for the kill tests: node shop-process.mjs LIBRARY URL FILE [--finish]
// It writes until it is killed. With --finish it flushes, and prints the rows and events. Its outbox appends ids to FILE.
import { appendFileSync } from 'node:fs';
import { reporter } from 'eventrail';
import { trackPool } from 'eventrail/sql';
import { openStore, StoreSubscriber } from 'eventrail/store';
import { openLibrary } from './libraries.mjs';

const [name, url, file, finish] = process.argv.slice(2);
const library = await openLibrary(name, url, name.includes('PGlite') ? {} : { track: trackPool });
const store = await openStore({ ...library.options, migrate: true });
await store.capture.install({ tables: ['orders'] });

function emit({ id }) {
  appendFileSync(file, `${id}\n`);
  console.log('delivering');
}

const trail = new StoreSubscriber({ store, outbox: { billing: { emit } } });
reporter.subscribe(trail, { name: ['orders.*', 'total.counted'] });
reporter.on('orders.*', () => console.log('stored'));

for (let at = 0; !finish; at++) {
  await reporter.withContext({}, async () => {
    reporter.setActor({ type: 'Process', id: process.pid });
    await trail.transaction(async (tx) => {
      await library.run(`UPDATE orders SET total = total + 1 WHERE id = ${at % 3}`, tx);
      reporter.notify('total.counted');
    });
  });
  console.log('committed');
  await new Promise((resolve) => setImmediate(resolve));
}
await reporter.close({ timeoutMs: 30_000 });
console.log(JSON.stringify(await store.events.all()));
await store.close();
await library.end();
