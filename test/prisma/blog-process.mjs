// A process of the blog, for the kill tests: node --import tsx blog-process.mjs PROVIDER URL FILE [--finish]
// It writes until it is killed, or with --finish only flushes. Its outbox appends the id of each event to FILE.
import { appendFileSync } from 'node:fs';
import { reporter } from 'eventrail';
import { openStore, PrismaSubscriber, trackModels } from 'eventrail/prisma';
import { appClient } from './app-client.mjs';
import { blogModels } from './blog-schema.mjs';

const [provider, url, file, finish] = process.argv.slice(2);
const { prisma: base, where } = await appClient(provider, url, blogModels(provider));
const prisma = base.$extends(trackModels({ models: ['User', 'Post', 'Tag'], capture: 'database' }));
const store = await openStore({ prisma, ...where, migrate: true });
await store.capture.install();

function emit({ id }) {
  appendFileSync(file, `${id}\n`);
  console.log('delivering');
  return new Promise((resolve) => setImmediate(resolve));
}

const audit = new PrismaSubscriber({ store, outbox: { billing: { emit } } });
reporter.subscribe(audit);
reporter.on('post.*', () => console.log('stored'));

async function write(id) {
  await audit.transaction(async (tx) => {
    await tx.post.upsert({ where: { id }, create: { id, views: 1 }, update: { views: { increment: 1 } } });
    reporter.notify('view.counted');
  });
  console.log('committed');
}

for (let at = 0; !finish; at++) {
  await reporter.withContext({}, () => (reporter.setActor({ type: 'Process', id: process.pid }), write(at % 5)));
  await new Promise((resolve) => setImmediate(resolve));
}
await reporter.close();
await base.$disconnect();
