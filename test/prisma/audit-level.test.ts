// Which of the reporter's levels and sample rates keep an event out of the audit trail.
import { describe, expect, it, vi } from 'vitest';
import { freshDatabase } from '../support/databases.js';
import { runScript } from '../support/programs.js';
import { openBlog } from './blog.js';

const namesOf = (events) => events.map(({ name }) => name);

async function inTransaction(options, work) {
  const blog = await openBlog('sqlite', { reporter: options });
  await blog.subscriber.transaction((tx) => work(blog.reporter, tx));
  return { stored: namesOf(await blog.trail()), heard: blog.names(), ...blog };
}

const tagAndApprove = async (reporter, tx) => {
  await tx.tag.create({ data: { id: 'a' } });
  reporter.notify('tag.approved');
};

describe('inside subscriber.transaction', () => {
  it.each([
    [{ level: 'warn' }, ['tag.created', 'tag.approved']],
    [{ levels: { '*': 'error' } }, ['tag.created', 'tag.approved']],
    [{ sample: { '*': 0 } }, ['tag.created', 'tag.approved']],
    [{ level: 'warn', levels: { 'tag.created': 'warn' } }, ['tag.approved']],
    [{ sample: { '*': 0, '*.approved': 0 } }, ['tag.created']],
    [{ level: 'warn', sample: { 'tag.*': 0 } }, []],
  ])('with %j the store gets %j, and the console nothing', async (options, expected) => {
    expect(await inTransaction(options, tagAndApprove)).toMatchObject({ stored: expected, heard: [] });
  });

  it('silence applies', async () => {
    const silenced = (reporter, tx) => reporter.silence(() => tagAndApprove(reporter, tx));
    expect(await inTransaction({}, silenced)).toMatchObject({ stored: [], heard: [] });
  });

  it('every way of reporting passes the general level, there and only there', async () => {
    const report = (reporter) => {
      reporter.debug('low');
      reporter.measure('timed', () => {});
      reporter.child({ level: 'error' }).info('child');
      if (reporter.isEnabled('info')) reporter.notify('guarded');
    };
    const { stored, heard, reporter, trail } = await inTransaction({ level: 'warn' }, report);
    report(reporter);
    expect([stored, heard, await trail()]).toEqual([['low', 'timed', 'child', 'guarded'], [], []]);
  });

  it('a rate that names the event is drawn once', async () => {
    const many = (reporter) => Array.from({ length: 2000 }, () => reporter.notify('tick'));
    const { stored, heard } = await inTransaction({ sample: { tick: 0.5 } }, many);
    expect(stored).toHaveLength(heard.length);
  });

  it('debugOnError still shows the console what led to an error', async () => {
    const failing = (reporter) => reporter.withContext({}, () => (reporter.notify('step'), reporter.error('failed')));
    const both = ['step', 'failed'];
    expect(await inTransaction({ level: 'warn', debugOnError: 5 }, failing)).toMatchObject({
      stored: both,
      heard: both,
    });
  });
});

it('with LOG_LEVEL=warn, the database of setup() gets a model event, and the console does not', async () => {
  const script = `
    import { setup } from 'eventrail/setup';
    import { openStore, trackModels } from 'eventrail/prisma';
    import { appClient } from './test/prisma/app-client.mjs';
    import { blogModels, blogTables } from './test/prisma/blog-schema.mjs';
    const { prisma } = await appClient('sqlite', process.env.APP, blogModels('sqlite'));
    for (const statement of blogTables('sqlite')) await prisma.$queryRawUnsafe(statement);
    const reporter = setup({ service: 'blog', database: process.env.DB });
    await prisma.$extends(trackModels({ models: ['Tag'] })).tag.create({ data: { id: 'a' } });
    await reporter.close();
    const store = await openStore({ url: process.env.DB });
    console.log((await store.events.all()).map(({ name }) => name).join());`;
  const env = { APP: await freshDatabase(), DB: await freshDatabase(), LOG_LEVEL: 'warn' };
  expect(await runScript(script, { env, flags: ['--import', 'tsx'] })).toMatchObject({
    code: 0,
    stdout: 'tag.created\n',
  });
});

it(`a model's event that a rule stops is not built, so nothing in it can fail the write`, async () => {
  const enrich = vi.fn(() => ({}));
  const reporter = { levels: { 'tag.created': 'warn' }, raiseOnError: true, enrich };
  const { prisma, errors } = await openBlog('sqlite', { reporter, models: { Tag: { group: () => 'no reference' } } });
  await prisma.tag.create({ data: { id: 'a' } });
  expect([enrich.mock.calls, errors]).toEqual([[], []]);
  await expect(prisma.tag.delete({ where: { id: 'a' } })).rejects.toThrow('group');
});
