// node main.js CAPTURE URL: prints the numbers of tags, posts and their creations, and the old value in each event of the post.
import { PrismaBetterSqlite3 } from '@prisma/adapter-better-sqlite3';
import { reporter } from 'eventrail';
import { openStore, PrismaSubscriber, trackModels } from 'eventrail/prisma';
import { PrismaClient } from './generated/client.ts';

const [capture, url] = process.argv.slice(2);
const base = new PrismaClient({ adapter: new PrismaBetterSqlite3({ url }) });
await base.$executeRaw`CREATE TABLE Post (id INTEGER PRIMARY KEY, views INTEGER NOT NULL, cover BLOB)`;
await base.$executeRaw`CREATE TABLE Tag (id INTEGER PRIMARY KEY)`;
const prisma = base.$extends(trackModels({ models: ['Post'], capture }));
const store = await openStore({ prisma, provider: 'sqlite', migrate: true });
if (capture === 'database') await store.capture.install();
reporter.subscribe(new PrismaSubscriber({ store }));

const view = (client, id = 1) => client.post.update({ where: { id }, data: { views: { increment: 1 } } });
await reporter.withContext({ requestId: 'r' }, async () => {
  await prisma.post.create({ data: { id: 1, cover: Uint8Array.of(1, 2) } });
  // The failed updates are rolled back, on the one connection that the tags are written through too.
  await Promise.allSettled(
    [1, 2, 3].flatMap((id) => [view(prisma, 999), prisma.tag.create({ data: { id } }), view(prisma)]),
  );
  await prisma.$transaction(async (tx) => [await view(tx), await view(prisma)]);
  await prisma.$transaction([view(prisma), view(prisma)]);
});
// A write from outside its async context is part of the open transaction too, and so is rolled back with it.
const [begun, written] = [Promise.withResolvers(), Promise.withResolvers()];
const failing = prisma.$transaction(() => (begun.resolve(), written.promise)).catch(() => {});
await begun.promise;
if (capture === 'client') await prisma.post.create({ data: { id: 2, views: 0 } });
written.reject(new Error('no'));
await failing;
await reporter.close();
const created = await store.events.named('post.created').count();
const events = await store.events.requestId('r').named('post.updated').all();
console.log(
  JSON.stringify({
    tags: await base.tag.count(),
    posts: await base.post.count(),
    created,
    changes: events.map(({ payload }) => payload.changes),
  }),
);
