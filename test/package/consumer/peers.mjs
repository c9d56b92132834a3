// Uses one optional peer, and prints the result or the error.
import { reporter } from 'eventrail';

const [use, url, stream] = process.argv.slice(2);

const USES = {
  async store() {
    const { openStore, PrismaSubscriber } = await import('eventrail/prisma');
    const store = await openStore({ url });
    reporter.subscribe(new PrismaSubscriber({ store }));
    reporter.notify('order.placed');
    await reporter.close();
    const [{ name }] = await store.events.all();
    await store.close();
    return name;
  },
  async library() {
    const [{ trackPool }, { openStore, StoreSubscriber }] = [
      await import('eventrail/sql'),
      await import('eventrail/store'),
    ];
    const { openLibrary } = await import('./libraries.mjs');
    const { options, run, end } = await openLibrary(stream, url, { track: trackPool });
    await run('CREATE TABLE orders (id INTEGER PRIMARY KEY)');
    const store = await openStore({ ...options, migrate: true });
    const trail = new StoreSubscriber({ store });
    reporter.subscribe(trail, { name: 'order*' });
    await store.capture.install({ tables: ['orders'] });
    await reporter.withContext({}, async () => {
      reporter.setActor({ type: 'User', id: 7 });
      await run('INSERT INTO orders VALUES (1)');
      await trail.transaction(async (tx) => (await run('DELETE FROM orders', tx), reporter.notify('order.cancelled')));
    });
    await reporter.close();
    const events = await store.events.actor({ type: 'User', id: 7 }).all();
    await store.close();
    await end();
    return events
      .map(({ name }) => name)
      .sort()
      .join();
  },
  async broker() {
    const { consume } = await import('eventrail/consume');
    const { RedisStreamSubscriber } = await import('eventrail/redis');
    const { JetStreamSubscriber } = await import('eventrail/nats');
    reporter.subscribe(new (url.startsWith('redis') ? RedisStreamSubscriber : JetStreamSubscriber)({ url, stream }));
    reporter.notify('order.placed');
    await reporter.close({ timeoutMs: stream === undefined ? 2000 : 30_000 });
    const { stored } = await consume({ from: url, stream, db: `file:${stream}.db`, untilEmpty: true });
    return `stored ${stored}`;
  },
  async plugin() {
    const plugins = [(await import('eventrail/plugin')).eventrail.esbuild()];
    const { build } = await import('esbuild');
    const options = { entryPoints: ['peers.mjs'], bundle: true, packages: 'external', format: 'esm', write: false };
    return (await build({ ...options, plugins })).outputFiles[0].text;
  },
};

console.log(await USES[use]().catch((error) => error.message));
