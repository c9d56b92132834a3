import { openStore, PrismaSubscriber, trackModels } from 'eventrail/prisma';
import { onTestFinished } from 'vitest';
import { freshDatabase, runSql } from '../support/databases.js';
import { recordingReporter } from '../support/recording.js';
import { appClient } from './app-client.mjs';
import { blogModels, blogTables } from './blog-schema.mjs';

export const ALL_MODELS = ['User', 'Post', 'Tag', 'Sample'];

export async function blogDatabase(provider) {
  const url = await freshDatabase(provider);
  await runSql(url, ...blogTables(provider));
  return url;
}

/**
 * A tracked client with a store and a subscriber, as one process of the blog would have them. `base` has no extension.
 * `trail()` flushes, and gives the events that were stored since the last call.
 */
export async function openBlog(provider, options: any = {}) {
  const { capture, models = ALL_MODELS, install = capture === 'database', schema = blogModels(provider) } = options;
  const url = options.url ?? (await blogDatabase(provider));
  const { prisma: base, where } = await appClient(provider, url, schema, options.client);
  const recording = recordingReporter(options.reporter);
  const { reporter } = recording;
  const { extend = (client, track) => client.$extends(track) } = options;
  const prisma = extend(base, trackModels({ models, capture, reporter }));
  const store: any = await openStore({ prisma, ...where, migrate: true, reporter, ...options.store });
  const subscriber: any = new PrismaSubscriber({ store, outbox: options.outbox, ...options.subscriber });
  reporter.subscribe(subscriber);
  onTestFinished(async () => {
    await reporter.close({ timeoutMs: 1000 }).catch(() => {});
    await store.close();
    await base.$disconnect();
  });
  if (install) await store.capture.install();
  const seen = new Set();
  const trail = async () => {
    await reporter.flush({ timeoutMs: 50_000 });
    return (await store.events.all()).filter(({ id }) => !seen.has(id) && seen.add(id));
  };
  /** A table's name for raw SQL through the client, whose search path is the default one. */
  const table = (name) => (provider === 'mysql' ? `\`${name}\`` : `${where.schema ? `${where.schema}.` : ''}"${name}"`);
  const as = (id, work) =>
    reporter.withContext({ requestId: `request-${id}` }, async () => {
      reporter.setActor({ type: 'Admin', id });
      return await work();
    });
  return { ...recording, url, base, prisma, store, subscriber, trail, table, as };
}

export const brief = ({ name, target, payload }) => [name, target?.id, payload.changes ?? payload];
export const titles = (events) => events.map(({ name, target }) => `${name} ${target?.id}`);
export const times = (length, make) => Array.from({ length }, (_, at) => make(at));
