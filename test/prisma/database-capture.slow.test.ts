import { openStore, PrismaSubscriber } from 'eventrail/prisma';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { connectBare, freshStore, PROVIDERS, runSql, SERVERS } from '../support/databases.js';
import { runScript } from '../support/programs.js';
import { recordingReporter } from '../support/recording.js';
import { blogModels } from './blog-schema.mjs';
import { brief, openBlog, times, titles } from './blog.js';

const where = { id: 1 };
const messagesOf = (errors) => errors.map(({ message }) => message);
const staged = (url) => runSql(url, 'SELECT * FROM eventrail_changes');

/** A process that has only the database's URL. */
async function worker(url) {
  const recording = recordingReporter();
  const store: any = await openStore({ url, reporter: recording.reporter });
  recording.reporter.subscribe(new PrismaSubscriber({ store }));
  onTestFinished(() => recording.reporter.close().finally(() => store.close()));
  return { ...recording, store };
}

describe.each(PROVIDERS)(`capture: 'database' on %s`, (provider) => {
  const open = (options = {}) => openBlog(provider, { capture: 'database', ...options });

  it('records nested, bulk and raw writes, links and cascades, each with its actor', async () => {
    const { prisma, reporter, trail, table, as, errors } = await open({ reporter: { context: { service: 'blog' } } });
    const by = async (write) => {
      await as(7, () => reporter.tagged('admin', write));
      const events = await trail();
      const scope = {
        actor: { type: 'Admin', id: '7' },
        tags: { admin: true },
        context: { service: 'blog', requestId: 'request-7' },
      };
      expect(events).toMatchObject(events.map(() => ({ ...scope, source: 'model', level: 'info' })));
      return titles(events).sort();
    };
    const posts = { create: [{ id: 1, tags: { create: { id: 'x' } } }, { id: 2 }] };
    expect(await by(async () => prisma.user.create({ data: { id: 1, email: 'a', posts } }))).toEqual([
      'post.created 1',
      'post.created 2',
      'post.linked 1',
      'tag.created x',
      'user.created 1',
    ]);
    const both = ['post.updated 1', 'post.updated 2'];
    expect(
      await by(async () => expect(await prisma.post.updateMany({ data: { views: 1 } })).toEqual({ count: 2 })),
    ).toEqual(both);
    expect(await by(async () => prisma.$executeRawUnsafe(`/* all */ UPDATE ${table('posts')} SET views = 2`))).toEqual(
      both,
    );
    const cascaded = provider === 'mysql' ? [] : ['post.deleted 1', 'post.deleted 2', 'post.unlinked 1'];
    expect(await by(async () => prisma.user.delete({ where }))).toEqual([...cascaded, 'user.deleted 1']);
    expect(errors).toEqual([]);
  });

  it('a link names its field and its other end', async () => {
    const { prisma, trail } = await open({ models: ['User', 'Tag'] });
    await prisma.user.createMany({ data: [1, 2].map((id) => ({ id, email: `${id}` })) });
    await prisma.tag.create({ data: { id: 'x' } });
    await trail();
    await prisma.user.update({ where, data: { follows: { connect: { id: 2 } } } });
    await prisma.post.create({ data: { id: 5, tags: { connect: { id: 'x' } } } });
    await prisma.post.update({ where: { id: 5 }, data: { tags: { set: [] } } });
    const events = await trail();
    expect(events.map(brief)).toEqual([
      ['user.linked', '2', { field: 'followers', type: 'User', id: '1' }],
      ['tag.linked', 'x', { field: 'posts', type: 'Post', id: '5' }],
      ['tag.unlinked', 'x', { field: 'posts', type: 'Post', id: '5' }],
    ]);
    expect(events[1].group).toEqual({ type: 'Post', id: '5' });
  });

  it('stages nothing for a write that changes nothing or is rolled back, and no secret or ignored value', async () => {
    const { prisma, store, trail, url } = await open({
      models: { User: { ignore: ['note'] } },
      client: { omit: { user: { bio: true } } },
    });
    await store.capture.stop();
    await runSql(
      url,
      `INSERT INTO users (id, email, password_hash, note, bio) VALUES (1, 'a', 'hidden1', 'hidden2', 'hidden3')`,
      `UPDATE users SET email = 'a', password_hash = 'hidden1', note = 'hidden4', bio = 'hidden5'`,
      `UPDATE users SET password_hash = 'HIDDEN1'`,
      'DELETE FROM users',
    );
    const failing = async (tx) => (
      await tx.user.create({ data: { id: 2, email: 'b' } }),
      Promise.reject(new Error('no'))
    );
    await expect(prisma.$transaction(failing)).rejects.toThrow('no');
    const rows = await staged(url);
    expect(rows).toHaveLength(3);
    expect(rows.map(({ fields }) => fields).join()).not.toMatch(/hidden/i);
    await store.capture.flush();
    expect((await trail()).map(brief)[1]).toEqual(['user.updated', '1', { passwordHash: '[FILTERED]' }]);
  });

  it('gives no write the actor of an earlier one on its connection', async () => {
    const { prisma, base, trail, as, url } = await open({ client: { connections: 1 } });
    const tag = (client, id) => client.tag.create({ data: { id } });
    const failAfter = (work) => async (tx) => (await work(tx), Promise.reject(new Error('no')));
    const endings = {
      alone: () => tag(prisma, 'mine 1'),
      committed: () => prisma.$transaction((tx) => tag(tx, 'mine 2')),
      array: () => prisma.$transaction([tag(prisma, 'mine 3')]),
      failed: () => tag(prisma, 'mine 1').catch(() => {}),
      rolledBack: () => prisma.$transaction(failAfter((tx) => tag(tx, 'gone'))).catch(() => {}),
      timedOut: () =>
        prisma
          .$transaction(
            async (tx) => {
              await tag(tx, 'gone');
              await vi.waitUntil(() => tx.tag.count().then(() => false, Boolean), 20_000);
            },
            { timeout: 300 },
          )
          .catch(() => {}),
    };
    for (const [name, ending] of Object.entries(endings)) {
      await as(7, ending);
      await tag(base, name);
    }
    await prisma.$transaction(async (tx) => {
      await as(8, () => tag(tx, 'mine 4'));
      await as(7, () => tx.$transaction(failAfter((inner) => tag(inner, 'gone'))).catch(() => {}));
      await as(7, () => tag(tx, 'mine 5'));
      await tag(tx, 'nobody');
    });
    await runSql(url, `INSERT INTO posts (id) VALUES (1)`);
    const known = (await trail()).filter(({ actor, context }) => actor ?? context.requestId);
    expect(known.map(({ target, actor }) => `${target.id}: ${actor.id}`)).toEqual(
      [7, 7, 7, 8, 7].map((id, at) => `mine ${at + 1}: ${id}`),
    );
    expect(await runSql(url, 'SELECT * FROM eventrail_scopes')).toEqual([]);
  });

  it('stores a change whatever silences its event, and beside the events of its transaction', async () => {
    const { subscriber, reporter, trail, as } = await open({ reporter: { levels: { 'tag.*': 'error' } } });
    await as(7, () =>
      subscriber.transaction(async (tx) => {
        await reporter.silence(async () => tx.tag.create({ data: { id: 'a' } }));
        reporter.notify('tag.approved', {}, { level: 'error' });
      }),
    );
    expect((await trail()).map(({ name, actor }) => `${name} ${actor.id}`)).toEqual([
      'tag.created 7',
      'tag.approved 7',
    ]);
  });

  it('processes with only the URL store each change once and in order, except those that need the application', async () => {
    const group = (post) => ({ type: 'Views', id: `${post.title} ${post.views}` });
    const { store, url, trail } = await open({ models: { User: true, Post: { group } } });
    await store.capture.stop();
    const updates = times(1200, (at) => `UPDATE users SET bio = '${at}'`);
    const inserts = [`INSERT INTO users (id, email) VALUES (1, 'a')`, `INSERT INTO posts (id, title) VALUES (1, 't')`];
    await runSql(url, 'BEGIN', ...inserts, ...updates, 'UPDATE posts SET views = 3', 'COMMIT');
    const workers = await Promise.all(times(3, () => worker(url)));
    await Promise.all(workers.map(({ reporter }) => reporter.flush({ timeoutMs: 50_000 })));
    const stored = await workers[0].store.events.all();
    expect(stored.map(({ payload }) => payload.changes.bio.to)).toEqual([null, ...times(1200, String)]);
    expect(workers.flatMap(({ errors }) => errors)).toEqual([]);
    expect(workers.flatMap(({ events }) => events)).toHaveLength(1201);
    await store.capture.flush();
    expect((await trail()).flatMap(({ group }) => group?.id ?? [])).toEqual(['t 0', 't 3']);
  });

  it(`leaves to the application the changes that its own filter rules apply to`, async () => {
    const { store, url, trail } = await open({ reporter: { pseudonymize: { keys: ['email'], secret: 'k' } } });
    await store.capture.stop();
    await runSql(url, `INSERT INTO users (id, email) VALUES (1, 'ann@example.com')`);
    await (await worker(url)).reporter.flush();
    await store.capture.flush();
    expect((await trail())[0].payload.changes.email.to).toMatch(/^\[hash:/);
  });

  it('stores changes unasked', async () => {
    const { url, store } = await open();
    await runSql(url, 'INSERT INTO posts (id) VALUES (1)');
    await vi.waitFor(async () => expect(await store.events.count()).toBe(1), 20_000);
  });

  it('install can be repeated, by several at once; after uninstall no history is complete', async () => {
    const { prisma, store, trail, url, errors } = await open({ install: false });
    const other = await openBlog(provider, { capture: 'database', install: false, url });
    await prisma.post.create({ data: { id: 9 } });
    // Two clients of one SQLite file cannot wait for each other in one thread.
    if (provider !== 'sqlite') await Promise.all([store.capture.install(), other.store.capture.install()]);
    await other.store.close();
    for (let again = 0; again < 2; again++) await store.capture.install();
    await prisma.post.create({ data: where });
    expect([await store.capture.check(), (await store.stateAt({ type: 'Post', id: 1 }, new Date())).complete]).toEqual([
      [],
      true,
    ]);
    await store.capture.uninstall();
    await prisma.post.update({ where, data: { views: 1 } });
    expect([titles(await trail()), errors]).toEqual([['post.created 1'], []]);
    expect((await store.stateAt({ type: 'Post', id: 1 }, new Date())).reason).toContain('without triggers');
  });

  it('sql() is a script that does what install does', async () => {
    const { prisma, store, trail, url, as } = await open({ install: false });
    const statements = store.capture
      .sql()
      .split(/;$/m)
      .filter((statement) => statement.trim());
    await runSql(url, ...statements, ...statements);
    await as(7, () => prisma.post.create({ data: where }));
    expect([await store.capture.check(), await trail()]).toMatchObject([
      [],
      [{ name: 'post.created', actor: { id: '7' } }],
    ]);
  });

  it('names the triggers that are missing, outdated or left over, and install puts them right', async () => {
    const first = await open({ models: ['Post', 'Sample'] });
    await runSql(first.url, 'ALTER TABLE posts ADD COLUMN subtitle TEXT', 'INSERT INTO posts (id) VALUES (1)');
    for (let again = 0; again < 2; again++) await first.trail();
    expect(messagesOf(first.errors)).toEqual([
      expect.stringMatching(/^The triggers of Post \(table posts\) leave out .*: subtitle\./),
    ]);
    await first.store.close();
    await runSql(first.url, 'UPDATE posts SET views = 1');

    const schema = blogModels(provider, 'subtitle String?');
    const { prisma, store, trail } = await open({ url: first.url, schema, models: ['Post', 'Tag'], install: false });
    expect(await store.capture.check()).toEqual([
      'The triggers of Post (table posts) were made for another schema or other options.',
      expect.stringContaining('The triggers of Tag (table Tag) are missing'),
      'The table Sample has triggers, but is no longer tracked.',
    ]);
    await store.capture.install({ dropUntracked: true });
    await prisma.post.update({ where, data: { subtitle: 's' } });
    expect(await store.capture.check()).toEqual([]);
    expect((await trail()).slice(1)).toMatchObject([
      { payload: { changes: { views: { from: 0, to: 1 } } } },
      { payload: { changes: { subtitle: { from: null, to: 's' } } } },
    ]);
  });

  it('a renamed column fails no write, is named, and keeps install from running', async () => {
    const { store, trail, url, errors } = await open();
    await runSql(url, 'ALTER TABLE posts RENAME COLUMN title TO heading', 'INSERT INTO posts (id) VALUES (1)');
    await runSql(url, `UPDATE posts SET heading = 'h', views = 1`, 'DELETE FROM posts');
    expect((await trail()).map(({ payload }) => payload.changes.views)).toEqual([
      { to: 0 },
      { from: 0, to: 1 },
      { from: 1 },
    ]);
    expect(messagesOf(errors)).toEqual([expect.stringContaining('need columns that the database lacks: title.')]);
    await expect(store.capture.install()).rejects.toThrow('Migrate the database first');
  });
});

describe.each(SERVERS)(`capture: 'database' on %s`, (provider) => {
  const open = (options = {}) => openBlog(provider, { capture: 'database', ...options });

  it('a dropped column, a changed type and a dropped staging table fail no write', async () => {
    const { prisma, store, trail, url, as } = await open();
    const retype = provider === 'mysql' ? 'MODIFY views VARCHAR(9)' : 'ALTER views TYPE TEXT';
    await runSql(
      url,
      'INSERT INTO posts (id) VALUES (1)',
      'ALTER TABLE posts DROP COLUMN title',
      `ALTER TABLE posts ${retype}`,
      `UPDATE posts SET views = '5'`,
    );
    expect((await trail()).map(brief)[1]).toEqual(['post.updated', '1', { views: { from: 0, to: 5 } }]);
    await runSql(url, 'DROP TABLE eventrail_changes', 'DROP TABLE eventrail_scopes');
    await as(7, () => prisma.tag.create({ data: { id: 'a' } }));
    expect(await store.capture.check()).toContain('The table eventrail_changes is missing.');
  });

  it('an open transaction holds up neither flush nor other writers, and its change is stored when it commits', async () => {
    const { prisma, trail, url, as } = await open();
    const other = await connectBare(url);
    onTestFinished(other.end);
    await other.query('BEGIN');
    await other.query('INSERT INTO posts (id) VALUES (1)');
    await as(1, () =>
      prisma.$transaction(async (tx) => {
        await tx.post.create({ data: { id: 2 } });
        await as(2, () => prisma.post.createMany({ data: times(20, (at) => ({ id: 3 + at })) }));
        expect(await trail()).toHaveLength(20);
      }),
    );
    await other.query('COMMIT');
    expect(titles(await trail())).toEqual(['post.created 1', 'post.created 2']);
  });

  it('does not see TRUNCATE', async () => {
    const { prisma, trail, url } = await open();
    await prisma.sample.create({ data: where });
    await runSql(url, `TRUNCATE ${provider === 'mysql' ? 'Sample' : '"Sample"'}`);
    expect(titles(await trail())).toEqual(['sample.created 1']);
  });
});

describe.runIf(SERVERS.includes('postgresql'))('on PostgreSQL', () => {
  it(`a change by the application's own trigger comes after the change that fired it`, async () => {
    const { trail, url } = await openBlog('postgresql', { capture: 'database' });
    await runSql(
      url,
      `CREATE FUNCTION name_post() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN UPDATE posts SET title = 'named'; RETURN NULL; END $$`,
      'CREATE TRIGGER "A_name" AFTER INSERT ON posts FOR EACH ROW EXECUTE FUNCTION name_post()',
      'INSERT INTO posts (id) VALUES (1)',
    );
    expect(titles(await trail())).toEqual(['post.created 1', 'post.updated 1']);
  });

  it.each([
    ['with the capture', `base.$extends(trackModels({ models: ['Post'], capture: 'database' }))`],
    ['without it', 'base'],
  ])('a script %s ends after $disconnect, though it does not close the store', async (_, client) => {
    const { url } = await openBlog('postgresql', { capture: 'database', models: ['Post'] });
    const script = `
      import { reporter } from 'eventrail';
      import { openStore, PrismaSubscriber, trackModels } from 'eventrail/prisma';
      import { appClient } from './test/prisma/app-client.mjs';
      import { blogModels } from './test/prisma/blog-schema.mjs';
      const { prisma: base, where } = await appClient('postgresql', process.env.DB, blogModels('postgresql'));
      reporter.subscribe(new PrismaSubscriber({ store: await openStore({ prisma: ${client}, ...where }) }));
      await reporter.flush();
      await base.$disconnect();
      setTimeout(() => {}, 1500);`;
    expect(await runScript(script, { env: { DB: url }, flags: ['--import', 'tsx'] })).toMatchObject({
      code: 0,
      stderr: '',
    });
  });
});

const ODD_VALUES = {
  sqlite: [
    `INSERT INTO Sample (id, text, int, at, json) VALUES (1, CAST(x'ff41' AS TEXT), x'00ff', 1000, '{')`,
    { text: '\ufffdA', at: '1970-01-01T00:00:01.000Z', json: '{' },
  ],
  postgresql: [
    String.raw`INSERT INTO "Sample" (id, float, at, "plainJson") VALUES (1, 'NaN', 'infinity', '"a\u0000"')`,
    { float: 'NaN', plainJson: 'a\ufffd' },
  ],
  mysql: [
    `INSERT INTO Sample (id, text, \`int\`) VALUES (1, REPEAT(CHAR(1), @@max_allowed_packet - 100), 5)`,
    { text: '[Truncated]', int: 5 },
  ],
};

it.each(PROVIDERS)('values that Prisma would not write fail no write on %s', async (provider) => {
  const { trail, url, errors } = await openBlog(provider, { capture: 'database' });
  const [statement, expected] = ODD_VALUES[provider];
  await runSql(url, statement);
  const [{ payload }] = await trail();
  expect(
    Object.fromEntries(Object.entries<any>(payload.changes).map(([field, change]) => [field, change.to ?? change])),
  ).toMatchObject(expected);
  expect(errors).toEqual([]);
});

it('on SQLite, a statement that cannot run in a transaction is given none, and REPLACE is seen as a creation', async () => {
  const { prisma, trail, as } = await openBlog('sqlite', { capture: 'database' });
  await as(7, () => prisma.$executeRawUnsafe('VACUUM'));
  for (const views of [1, 2])
    await as(7, () => prisma.$executeRaw`REPLACE INTO posts (id, views) VALUES (1, ${views})`);
  expect((await trail()).map(({ name, actor }) => `${name} ${actor.id}`)).toEqual(['post.created 7', 'post.created 7']);
});

it('mistakes are named', async () => {
  const { store } = await freshStore();
  await expect(store.capture.install()).rejects.toThrow(`a client with trackModels({ capture: 'database' })`);
  await expect(store.stateAt({ type: 'Post', id: 1 }, 'then')).rejects.toThrow('is not a time for stateAt()');
  await expect(openBlog('sqlite', { capture: 'triggers' })).rejects.toThrow(`must be 'client' or 'database'`);
  const extend = (base, track) => base.$extends(track).$extends(track);
  await expect(openBlog('sqlite', { capture: 'database', extend })).rejects.toThrow('give that one all the models');
});
