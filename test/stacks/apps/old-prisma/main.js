// node main.js PROVIDER URL CAPTURE: writes in every kind of transaction, and prints what was stored and delivered.
import { reporter } from 'eventrail';
import { trackModels } from 'eventrail/prisma';
import { openStore, StoreSubscriber } from 'eventrail/store';

const [provider, url, capture] = process.argv.slice(2);
const schema = new URL(url).searchParams.get('schema') ?? undefined;
const adapters = {
  postgresql: async () => new (await import('@prisma/adapter-pg')).PrismaPg({ connectionString: url }, { schema }),
  mysql: async () => new (await import('@prisma/adapter-mariadb')).PrismaMariaDb(url.replace('mysql:', 'mariadb:')),
};
const { PrismaClient } = await import(`./${provider}/index.js`);
const base = new PrismaClient({ adapter: await adapters[provider]() });
const prisma = base.$extends(trackModels({ models: ['Post'], capture }));
const store = await openStore({ prisma, provider, schema, migrate: true });
if (capture === 'database') await store.capture.install();
const [errors, billed] = [[], []];
const subscriber = new StoreSubscriber({ store, outbox: { billing: { emit: ({ id }) => void billed.push(id) } } });
reporter.configure({ onError: ({ message }) => errors.push(message) });
reporter.subscribe(subscriber);

const view = (client, id = 1) => client.post.update({ where: { id }, data: { views: { increment: 1 } } });
const failing = async (tx) => [await view(tx), await view(tx, 999)];
const codeOf = (error) => error.code;
const failures = await reporter.withContext({ requestId: 'r' }, async () => {
  await prisma.post.create({ data: { id: 1 } });
  await view(prisma);
  await prisma.$transaction([view(prisma), view(prisma)]);
  await prisma.$transaction([view(prisma)], { isolationLevel: 'Serializable' });
  await prisma.$transaction(async (tx) => view(tx));
  return [
    await prisma.$transaction([view(prisma), view(prisma, 999)]).catch(codeOf),
    await prisma.$transaction(failing).catch(codeOf),
    await subscriber.transaction(async (tx) => view(tx).then(() => subscriber.transaction(failing).catch(codeOf))),
  ];
});
await reporter.flush();
const events = await store.events.requestId('r').named('post.updated').all();
const undelivered = events.filter(({ id }) => !billed.includes(id));
await reporter.close();
await store.close();
await base.$disconnect();
console.log(
  JSON.stringify({ views: events.map(({ payload }) => payload.changes.views), failures, undelivered, errors }),
);
