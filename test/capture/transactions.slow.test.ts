// With capture: 'client', an event shares the fate of its write's transaction, whatever async context made the write.
import { describe, expect, it } from 'vitest';
import { openBlog, titles } from '../prisma/blog.js';
import { PROVIDERS, runSql, SERVERS } from '../support/databases.js';

const tag = (client, id) => client.tag.create({ data: { id } });
const ignore = () => {};
// MySQL takes no savepoint as a prepared statement.
const open = (provider) => openBlog(provider, { client: { useTextProtocol: true } });

/** Runs jobs in the async context in which it was made, as a queue or a connection's callback does. */
function foreignContext() {
  let wake;
  const next = () => new Promise((resolve) => (wake = resolve)).then((job: any) => (job(), next()));
  void next();
  return (work) => new Promise((resolve, reject) => wake(() => work().then(resolve, reject)));
}

async function expectTrailOf({ base, trail, errors, events }, ids) {
  const expected = ids.map((id) => `tag.created ${id}`);
  expect((await base.tag.findMany({ orderBy: { id: 'asc' } })).map(({ id }) => id)).toEqual(ids);
  expect([titles(await trail()), titles(events), errors]).toEqual([expected, expected, []]);
}

const WAYS = {
  'prisma.$transaction': ({ prisma }, work) => prisma.$transaction(work),
  'subscriber.transaction': ({ subscriber }, work) => subscriber.transaction(work),
};

describe.each(PROVIDERS)('on %s', (provider) => {
  describe.each(Object.entries(WAYS))('in %s', (_, transact) => {
    it('a write from another async context is recorded only if it commits, with the actor who made it', async () => {
      const blog = await open(provider);
      const elsewhere = foreignContext();
      const write = (tx, id) => elsewhere(() => blog.as(id, async () => tag(tx, id)));
      await transact(blog, async (tx) => (await write(tx, 'gone'), Promise.reject(new Error('no')))).catch(ignore);
      await transact(blog, async (tx) => {
        await write(tx, 'kept');
        await tx
          .$transaction(async (inner) => (await write(inner, 'undone'), Promise.reject(new Error('no'))))
          .catch(ignore);
        expect(blog.events).toEqual([]);
      });
      await expectTrailOf(blog, ['kept']);
      expect(blog.events[0].actor.id).toBe('kept');
    });

    it('a raw savepoint undoes the events of the writes that it undoes', async () => {
      const blog = await open(provider);
      const quoted = provider === 'mysql' ? '`step two`' : '"step two"';
      const steps = [
        [
          'a',
          'SAVEPOINT one',
          'x1',
          `/* retry */ savepoint ${quoted}`,
          'x2',
          'ROLLBACK TO One',
          'x3',
          'rollback to savepoint one;',
        ],
        ['b', `SAVEPOINT ${quoted}`, 'c', `RELEASE SAVEPOINT ${quoted}`, 'SAVEPOINT one', 'x4', 'ROLLBACK TO one', 'd'],
      ].flat();
      await transact(blog, async (tx) => {
        for (const step of steps) await (step.length > 2 ? tx.$executeRawUnsafe(step) : tag(tx, step));
        await tx.$queryRawUnsafe(`SELECT '; ROLLBACK TO one;' AS words`);
      });
      await expectTrailOf(blog, ['a', 'b', 'c', 'd']);
    });
  });

  it('subscriber.transaction stores a write from another context in its own commit, in order', async () => {
    const { subscriber, store, reporter, names } = await open(provider);
    const elsewhere = foreignContext();
    await subscriber.transaction(async (tx) => {
      reporter.notify('first');
      await elsewhere(async () => tag(tx, 'a'));
      await tx.$executeRawUnsafe('SAVEPOINT one');
      await tag(tx, 'x');
      await tx.$executeRawUnsafe('ROLLBACK TO one');
      reporter.notify('last');
    });
    const inOrder = ['first', 'tag.created', 'last'];
    expect([(await store.events.all()).map(({ name }) => name), names()]).toEqual([inOrder, inOrder]);
    expect([subscriber.stats().delivered, reporter.stats().rolledBack]).toEqual([0, 1]);
  });

  it('an array follows its raw savepoints too', async () => {
    const blog = await open(provider);
    const { prisma } = blog;
    const raw = (text) => prisma.$executeRawUnsafe(text);
    await prisma.$transaction([tag(prisma, 'a'), raw('SAVEPOINT s'), tag(prisma, 'x'), raw('ROLLBACK TO s')]);
    await expectTrailOf(blog, ['a']);
  });
});

describe.each(SERVERS)('on %s', (provider) => {
  it(`a write in one transaction does not follow another that is open in its context`, async () => {
    const blog = await open(provider);
    const failing = (work) => async (tx) => (await work(tx), Promise.reject(new Error('no')));
    await blog.prisma.$transaction((outer) =>
      blog.subscriber.transaction(failing(() => tag(outer, 'a'))).catch(ignore),
    );
    await blog.prisma.$transaction(failing((outer) => blog.prisma.$transaction(() => tag(outer, 'x')))).catch(ignore);
    await expectTrailOf(blog, ['a']);
  });

  it.each(Object.entries(WAYS))('in %s, a raw COMMIT or ROLLBACK decides the writes before it', async (_, transact) => {
    const blog = await open(provider);
    // MySQL commits before most DDL.
    const commit = provider === 'mysql' ? 'CREATE TABLE other (id INTEGER)' : 'SELECT 1; COMMIT';
    for (const [before, statement, after] of [
      ['a', commit, 'b'],
      ['x', 'ROLLBACK', 'c'],
      ['y', 'ROLLBACK AND CHAIN', 'z'],
    ]) {
      const work = async (tx) => {
        await tag(tx, before);
        await tx.$executeRawUnsafe(statement);
        await tag(tx, after);
        throw new Error('no');
      };
      await expect(transact(blog, work)).rejects.toThrow('no');
    }
    await expectTrailOf(blog, ['a', 'b', 'c']);
  });
});

it.each(PROVIDERS)(`with capture: 'database' on %s, a raw COMMIT leaves no actor behind`, async (provider) => {
  const { prisma, url, trail, as } = await openBlog(provider, {
    capture: 'database',
    client: { useTextProtocol: true },
  });
  const commit = provider === 'sqlite' ? 'COMMIT' : 'COMMIT AND CHAIN';
  const work = async (tx) => (await tag(tx, 'a'), await tx.$executeRawUnsafe(commit), Promise.reject(new Error('no')));
  await as(7, () => prisma.$transaction(work)).catch(ignore);
  await runSql(url, 'INSERT INTO posts (id) VALUES (1)');
  expect((await trail()).map(({ actor }) => actor?.id)).toEqual(['7', undefined]);
  expect(await runSql(url, 'SELECT * FROM eventrail_scopes')).toEqual([]);
});
