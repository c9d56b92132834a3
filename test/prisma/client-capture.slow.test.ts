// The locked read of the old row, among other writers and other extensions.
import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync } from 'node:fs';
import { trackModels } from 'eventrail/prisma';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { connectBare, PROVIDERS, runSql, SERVERS } from '../support/databases.js';
import { recordingReporter } from '../support/recording.js';
import { appClient } from './app-client.mjs';
import { blogModels, blogTables } from './blog-schema.mjs';
import { blogDatabase, brief, openBlog, times, titles } from './blog.js';

const ORDERS = [
  ['before', (other) => (base, track) => base.$extends(other(base)).$extends(track)],
  ['after', (other) => (base, track) => base.$extends(track).$extends(other(base))],
];
const models = { Post: { ignore: ['updatedAt'] }, User: true };
const where = { id: 1 };

describe.each(PROVIDERS)('on %s', (provider) => {
  describe.each(ORDERS)('with an extension %s ours', (_, order: any) => {
    it(`the read of the old row runs none of its hooks, and the event has the data that it wrote`, async () => {
      const seen = [];
      const validator = () => ({
        query: {
          $allOperations({ model, operation, args, query }) {
            if (model) seen.push(operation);
            return query(
              operation === 'update'
                ? { ...args, data: { ...args.data, title: args.data.title.trim(), views: 5 } }
                : args,
            );
          },
        },
      });
      const { prisma, trail } = await openBlog(provider, { models, extend: order(validator) });
      await prisma.post.create({ data: { id: 1, title: 'a' }, select: { views: true } });
      await prisma.post.update({ where, data: { title: ' b ' }, select: { id: true } });
      expect(seen).toEqual(['create', 'update']);
      expect((await trail()).map(brief)[1]).toEqual([
        'post.updated',
        '1',
        { title: { from: 'a', to: 'b' }, views: { from: 0, to: 5 } },
      ]);
    });

    it('a soft delete is reported as the update that it is, and so is its undoing', async () => {
      const softDelete = () => ({
        query: {
          post: {
            findUnique: ({ args, query }) => query({ ...args, where: { ...args.where, views: { gte: 0 } } }),
            delete: ({ args }) => prisma.post.update({ ...args, data: { views: -1 } }),
          },
        },
      });
      const { prisma, trail } = await openBlog(provider, { models, extend: order(softDelete) });
      await prisma.post.create({ data: where });
      await prisma.post.delete({ where });
      await prisma.post.upsert({ where, create: where, update: { views: 3 } });
      expect((await trail()).map(brief).slice(1)).toEqual([
        ['post.updated', '1', { views: { from: 0, to: -1 } }],
        ['post.updated', '1', { views: { from: -1, to: 3 } }],
      ]);
    });
  });

  it('an update reports the fields that Prisma sets by itself', async () => {
    const { prisma, trail } = await openBlog(provider);
    await prisma.post.create({ data: { id: 1, updatedAt: new Date(0) } });
    const { updatedAt } = await prisma.post.update({ where, data: { views: 1 } });
    expect((await trail())[1].payload.changes.updatedAt).toEqual({
      from: new Date(0).toJSON(),
      to: updatedAt.toJSON(),
    });
  });

  it('an upsert whose other conditions fail creates a row', async () => {
    const { prisma, trail } = await openBlog(provider);
    await prisma.post.create({ data: where });
    await prisma.post.upsert({ where: { id: 1, views: { gt: 5 } }, create: { id: 2 }, update: { views: 9 } });
    expect(titles(await trail())).toEqual(['post.created 1', 'post.created 2']);
  });

  it('stateAt says so when a write that was not seen, or a bulk write, may have changed the row', async () => {
    const { prisma, base, store, trail } = await openBlog(provider);
    const reasonAt = async (id, time: any = new Date()) => (await store.stateAt({ type: 'Post', id }, time)).reason;
    for (const id of [1, 2]) await prisma.post.create({ data: { id } });
    await base.post.update({ where, data: { views: 1 } });
    await prisma.post.update({ where, data: { views: 2 } });
    const [created] = await trail();
    expect([await reasonAt(1), await reasonAt(1, created.timestamp), await reasonAt(2)]).toEqual([
      ...Array(2).fill(expect.stringContaining('A change to its views')),
      undefined,
    ]);
    await prisma.post.updateMany({ data: { title: 'all' } });
    expect(await reasonAt(2)).toContain('did not say which rows');
  });

  it('$disconnect waits for a write that is running', async () => {
    const { prisma, base, events } = await openBlog(provider, { models });
    await base.post.create({ data: where });
    const writing = prisma.post.update({ where, data: { views: 1 } }).then();
    await new Promise((resolve) => setImmediate(resolve));
    await Promise.all([base.$disconnect(), writing]);
    expect(events.map(brief)).toEqual([['post.updated', '1', { views: { from: 0, to: 1 } }]]);
  });

  it.skipIf(provider === 'mysql')('a key that is unique only among live rows finds the live one', async () => {
    const schema = blogModels(provider).replace(/title +String/, '$& @unique');
    const { prisma, url, trail } = await openBlog(provider, { models, schema });
    await runSql(
      url,
      'CREATE UNIQUE INDEX live ON posts (title) WHERE views >= 0',
      `INSERT INTO posts (id, title, views) VALUES (1, 't', -1), (2, 't', 0)`,
    );
    await prisma.post.update({ where: { title: 't', views: 0 }, data: { views: 1 } });
    await prisma.post.update({ where: { title: 't', views: { gte: 0 } }, data: { views: 2 } });
    await prisma.post.delete({ where: { title: 't', views: { gte: 0 } } });
    expect((await trail()).map(({ target, payload }) => [target.id, payload.changes.views])).toEqual([
      ['2', { from: 0, to: 1 }],
      ['2', { to: 2 }],
      ['2', { from: 2 }],
    ]);
  });

  it('two clients of one database can update one row at once', async () => {
    const first = await openBlog(provider);
    const second = await openBlog(provider, { url: first.url });
    await first.prisma.post.create({ data: where });
    await first.trail();
    const add = ({ prisma }) => prisma.post.update({ where, data: { views: { increment: 1 } } });
    await Promise.all(times(20, (at) => add(at % 2 ? first : second)));
    await second.trail();
    expect((await first.trail()).map(({ payload }) => payload.changes.views.from)).toEqual(times(20, (at) => at));
  });
});

describe.each(SERVERS)('on %s', (provider) => {
  it('an update that changes nothing, in a transaction whose snapshot is older, reports no change', async () => {
    const { prisma, base, trail } = await openBlog(provider);
    await base.user.create({ data: { id: 1, email: 'old' } });
    await prisma.$transaction(async (tx) => {
      await tx.user.count();
      await base.user.update({ where, data: { email: 'new' } });
      await tx.user.update({ where, data: { email: 'new' } });
    });
    expect((await trail()).map(brief)).toEqual([['user.updated', '1', {}]]);
  });

  it('a write to a row that another has deleted since the snapshot reports nothing', async () => {
    const { prisma, base, trail } = await openBlog(provider);
    await base.post.create({ data: where });
    await prisma.$transaction(async (tx) => {
      await tx.post.count();
      await base.post.delete({ where });
      await tx.post.update({ where, data: { views: 1 } }).catch(() => {});
      await tx.post.delete({ where }).catch(() => {});
    });
    expect(await trail()).toEqual([]);
  });

  it('a deadlock in the read has the code that applications retry on', async () => {
    const { prisma, base } = await openBlog(provider);
    await base.post.createMany({ data: [{ id: 1 }, { id: 2 }] });
    let locked = 0;
    const crossing = (first, second) =>
      prisma.$transaction(async (tx) => {
        await tx.post.update({ where: { id: first }, data: { views: 1 } });
        locked++;
        await vi.waitUntil(() => locked === 2, 20_000);
        await tx.post.update({ where: { id: second }, data: { views: 2 } });
      });
    const results: any = await Promise.allSettled([crossing(1, 2), crossing(2, 1)]);
    expect(results.map(({ reason }) => reason?.code).sort()).toEqual(['P2034', undefined]);
  });

  it('a pool of one connection is enough', async () => {
    const { prisma, trail } = await openBlog(provider, { client: { connections: 1 } });
    const upsert = (client) => client.post.upsert({ where, create: where, update: { views: { increment: 1 } } });
    await Promise.all([upsert(prisma), prisma.$transaction(upsert), prisma.$transaction([upsert(prisma)])]);
    expect((await trail()).map(({ payload }) => payload.changes.views.to)).toEqual([0, 1, 2]);
  });
});

describe.runIf(SERVERS.includes('postgresql'))('on PostgreSQL', () => {
  /** A database, and its URL for a role that has only what `grants` gives it. */
  async function limitedRole(grants) {
    const owner = await blogDatabase('postgresql');
    const role = `eventrail_${randomBytes(6).toString('hex')}`;
    const url = Object.assign(new URL(owner), { username: role, password: 'test' });
    await runSql(
      owner,
      `CREATE ROLE ${role} LOGIN PASSWORD 'test'`,
      `GRANT USAGE, CREATE ON SCHEMA ${url.searchParams.get('schema')} TO ${role}`,
      `INSERT INTO posts (id, title) VALUES (1, 'ours')`,
      ...grants(role),
    );
    onTestFinished(async () => void (await runSql(owner, `DROP OWNED BY ${role} CASCADE`, `DROP ROLE ${role}`)));
    return url.href;
  }

  describe.each(['client', 'database'])(`with capture: '%s'`, (capture) => {
    it.each(ORDERS)(
      'row-level security that is set by an extension %s ours hides no old value',
      async (_, order: any) => {
        const url = await limitedRole((role) => [
          `ALTER TABLE posts OWNER TO ${role}`,
          'ALTER TABLE posts ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY',
          `CREATE POLICY tenant ON posts USING (title = current_setting('app.tenant', true))`,
        ]);
        const forTenant = (base) => ({
          query: {
            $allModels: {
              async $allOperations({ args, query }) {
                const setting = base.$executeRaw`SELECT set_config('app.tenant', 'ours', true)`;
                return (await base.$transaction([setting, query(args)]))[1];
              },
            },
          },
        });
        const passThrough = { query: { $allOperations: ({ args, query }) => query(args) } };
        const extend = (base, track) =>
          order(forTenant)(base, (client) => client.$extends(passThrough).$extends(track));
        const onlyPosts = { Post: { ignore: ['updatedAt', 'tags'] } };
        const { prisma, base, trail, errors, as } = await openBlog('postgresql', {
          url,
          capture,
          models: onlyPosts,
          extend,
        });
        const upsert = () =>
          prisma.post.upsert({ where, create: { id: 1, title: 'ours' }, update: { views: { increment: 1 } } });
        await as(7, () => Promise.all(times(5, upsert)));
        expect((await trail()).map(({ actor, payload }) => [actor.id, payload.changes])).toEqual(
          times(5, (at) => ['7', { views: { from: at, to: at + 1 } }]),
        );
        expect([await base.post.count(), errors]).toEqual([0, []]);
      },
    );
  });

  it('a read that fails is told of once, leaves the old value out, and does not end the transaction', async () => {
    const url = await limitedRole((role) => [`GRANT SELECT (id, views), INSERT, UPDATE ON posts TO ${role}`]);
    const { prisma, trail, errors } = await openBlog('postgresql', { url, models });
    const select = { id: true, views: true };
    await prisma.$transaction(async (tx) => {
      await tx.post.update({ where, data: { views: 1 }, select });
      await tx.post.upsert({ where, create: where, update: { views: 2 }, select });
    });
    expect((await trail()).map(brief)).toEqual([
      ['post.updated', '1', { views: { to: 1 } }],
      ['post.upserted', '1', { id: { to: 1 }, views: { to: 2 } }],
    ]);
    expect(errors.map(({ message }) => message)).toEqual([expect.stringMatching(/row of Post.*permission denied/)]);
  });

  it(`a deferred constraint fails the write with Prisma's own error`, async () => {
    const { prisma, base, url, trail } = await openBlog('postgresql');
    await runSql(
      url,
      'ALTER TABLE posts ALTER CONSTRAINT posts_author_id_fkey INITIALLY DEFERRED',
      'INSERT INTO posts (id) VALUES (1)',
    );
    for (const client of [base, prisma]) {
      const failing = client.post.update({ where, data: { authorId: 9 } });
      await expect(failing).rejects.toMatchObject({ name: 'PrismaClientKnownRequestError', code: 'P2003' });
    }
    expect(await trail()).toEqual([]);
  });

  it(`a key that is no UUID gets Prisma's own error`, async () => {
    const { prisma, base } = await openBlog('postgresql');
    const codeOf = (client) =>
      client.sample.update({ where: { uuid: 'nope' }, data: { int: 1 } }).catch(({ code }) => code);
    await prisma.sample.update({ where, data: { int: 1 } }).catch(() => {});
    expect(await codeOf(prisma)).toBe(await codeOf(base));
  });

  it.each(['client', 'database'])(
    `with capture: '%s', a time is the one that Prisma reads in any time zone`,
    async (capture) => {
      const url = `${await blogDatabase('postgresql')}&options=-c%20timezone%3DAsia/Kolkata`;
      const { prisma, trail } = await openBlog('postgresql', { url, capture });
      const { zoned } = await prisma.sample.create({ data: { id: 1, zoned: new Date() } });
      await prisma.sample.update({ where, data: { int: 1 } });
      const [created, updated] = (await trail()).map(({ payload }) => payload.changes);
      expect([created.zoned.to, updated]).toEqual([zoned.toJSON(), { int: { from: null, to: 1 } }]);
    },
  );

  it('the lock does not hold up a transaction that refers to the row', async () => {
    const { prisma, base, url } = await openBlog('postgresql');
    await base.user.create({ data: { id: 1, email: 'a' } });
    const other = await connectBare(url);
    onTestFinished(other.end);
    await prisma.$transaction(async (tx) => {
      await tx.user.update({ where, data: { bio: 'b' } });
      await other.query(`SET lock_timeout = '5s'`);
      await other.query('INSERT INTO posts (id, author_id) VALUES (1, 1)');
    });
    expect(await base.post.count()).toBe(1);
  });
});

it('a SQLite database in memory keeps its tables', async () => {
  const { prisma: base } = await appClient('sqlite', ':memory:', blogModels('sqlite'));
  for (const statement of blogTables('sqlite')) await base.$queryRawUnsafe(statement);
  const { reporter, events } = recordingReporter();
  const prisma = base.$extends(trackModels({ models, reporter } as any));
  await prisma.post.create({ data: where });
  await Promise.all(times(3, () => prisma.post.update({ where, data: { views: { increment: 1 } } })));
  expect(events.map(({ payload }) => payload.changes.views.from)).toEqual([undefined, 0, 1, 2]);
});

it.runIf(existsSync('/proc/self/fd'))('on SQLite, writes open no connection and reset no PRAGMA', async () => {
  const { prisma: base } = await appClient('sqlite', await blogDatabase('sqlite'), blogModels('sqlite'));
  const prisma = base.$extends(trackModels({ models, reporter: recordingReporter().reporter } as any));
  await base.$queryRawUnsafe('PRAGMA cache_size = 77');
  await prisma.post.create({ data: where });
  const before = readdirSync('/proc/self/fd').length;
  for (let views = 0; views < 100; views++) await prisma.post.update({ where, data: { views } });
  expect(readdirSync('/proc/self/fd').length).toBeLessThan(before + 20);
  expect(Number((await base.$queryRawUnsafe('PRAGMA cache_size'))[0].cache_size)).toBe(77);
});

it('on SQLite, a write that met a lock leaves no later write acknowledged and uncommitted', async () => {
  const url = await blogDatabase('sqlite');
  const { prisma: base } = await appClient('sqlite', url, blogModels('sqlite'));
  const { reporter, events } = recordingReporter();
  const prisma = base.$extends(trackModels({ models, reporter } as any));
  await prisma.post.create({ data: where });
  const other = await connectBare(url);
  onTestFinished(other.end);
  const add = () => prisma.post.update({ where, data: { views: { increment: 1 } } });
  await other.query('BEGIN IMMEDIATE');
  await expect(add()).rejects.toMatchObject({ code: 'P1008' });
  await other.query('COMMIT');
  for (let at = 0; at < 3; at++) await add();
  expect([await other.query('SELECT views FROM posts'), events.length]).toEqual([[{ views: 3 }], 4]);
});
