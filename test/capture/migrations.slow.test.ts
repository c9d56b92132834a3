// capture: 'database' in a database that is migrated, and that several processes install in.
import { describe, expect, it } from 'vitest';
import { openBlog, titles } from '../prisma/blog.js';
import { PROVIDERS, runSql, SERVERS } from '../support/databases.js';
import { storeOn } from '../evidence/trail.js';
import { dropTriggers, FIRST_SHAPE, noteModels, openNotes, statementsOf, writerOf } from './notes.js';

const OWN_RULES = { filterParameters: ['phone'] };
const staged = (url) => runSql(url, 'SELECT * FROM eventrail_changes');
const nextMillisecond = () => new Promise((resolve) => setTimeout(resolve, 3));

describe.each(PROVIDERS)('on %s', (provider) => {
  const open = (options = {}) => openNotes(provider, options);

  it('a row that is older than a column is incomplete until that is written', async () => {
    const first = await open();
    const { url } = first;
    await first.prisma.note.create({ data: { id: 1 } });
    expect((await first.stateOf(1)).complete).toBe(true);
    const before = new Date();
    await nextMillisecond();
    await runSql(url, 'ALTER TABLE notes ADD COLUMN score INTEGER DEFAULT 5');
    expect((await first.stateOf(1)).reason).toContain('the Prisma schema lacks: score');
    await first.stop();
    const { prisma, stateOf } = await open({ url, shape: { hasScore: true } });
    expect([(await stateOf(1, before)).complete, (await stateOf(1)).reason]).toEqual([
      true,
      expect.stringContaining('lacks its score'),
    ]);
    await prisma.note.update({ where: { id: 1 }, data: { score: 6 } });
    expect(await stateOf(1)).toMatchObject({ complete: true, row: { score: 6 } });
  });

  it('an earlier release that starts again leaves the triggers for a newer column', async () => {
    const { url, stop } = await open();
    await stop();
    await runSql(url, 'ALTER TABLE notes ADD COLUMN score INTEGER');
    await (await open({ url, shape: { hasScore: true } })).stop();
    const { store, trail } = await open({ url });
    await runSql(url, 'INSERT INTO notes (id, score) VALUES (1, 2)');
    expect(await trail()).toMatchObject([{ payload: { changes: { score: { to: 2 } } } }]);
    await store.capture.install({ dropUntracked: true });
    expect(await store.capture.check()).toEqual([expect.stringContaining('the Prisma schema lacks: score')]);
  });

  it('a process that tracks fewer models leaves the other triggers and their changes, and names both', async () => {
    const group = () => ({ type: 'Blog', id: 1 });
    const web = await openBlog(provider, { capture: 'database', models: { Post: { group }, Tag: true } });
    const { url } = web;
    await web.store.close();
    const { prisma, store, trail, errors } = await openBlog(provider, { capture: 'database', url, models: ['Tag'] });
    await prisma.post.create({ data: { id: 1, tags: { create: { id: 'a' } } } });
    expect([titles(await trail()).sort(), errors]).toEqual([['post.linked 1', 'tag.created a'], []]);
    expect((await store.capture.check()).sort()).toEqual([
      expect.stringMatching(/^1 change to Post \(table posts\) can be stored only by .*dropUntracked/),
      'The table _PostToTag has triggers, but is no longer tracked.',
      'The table posts has triggers, but is no longer tracked.',
    ]);
    expect(await store.stateAt({ type: 'Post', id: 1 }, new Date())).toMatchObject({ complete: false });

    await store.capture.install({ dropUntracked: true });
    await prisma.post.create({ data: { id: 2, tags: { connect: { id: 'a' } } } });
    expect([titles(await trail()), await store.capture.check()]).toEqual([['post.created 1', 'tag.linked a'], []]);
  });

  it.each([
    ['table', 'Note'],
    ['table and its model', 'Memo'],
  ])('the staged changes of a renamed %s are stored, and erased', async (_, model) => {
    const { url, stop } = await open({ reporter: OWN_RULES });
    await stop();
    await runSql(url, 'ALTER TABLE notes RENAME TO memos', `INSERT INTO memos (id, title) VALUES (1, 'Ann')`);
    const schema = noteModels(provider, { ...FIRST_SHAPE, table: 'memos' }).replace('Note', model);
    const { store, stateOf } = await open({ url, schema, models: [model, 'Label'], reporter: OWN_RULES });
    expect(await stateOf(1)).toMatchObject({ complete: true, row: { title: 'Ann' } });
    expect([await store.erase({ type: 'Note', id: 1 }), await staged(url), await store.capture.check()]).toEqual([
      1,
      [],
      [],
    ]);
  });

  it('a table that takes the place of a renamed one gets its triggers', async () => {
    const { url, store, trail } = await open();
    const copy = 'CREATE TABLE notes AS SELECT * FROM memos';
    await runSql(url, 'ALTER TABLE notes RENAME TO memos', copy);
    await store.capture.install();
    await runSql(url, 'INSERT INTO memos (id) VALUES (1)', 'INSERT INTO notes (id) VALUES (2)');
    expect(titles(await trail())).toEqual(['note.created 2']);
  });

  it('a store without the application says which changes it has to leave', async () => {
    const { url, stop } = await open({ reporter: OWN_RULES });
    await stop();
    await runSql(url, 'INSERT INTO notes (id) VALUES (1)');
    const { store, errors } = await storeOn(url);
    await store.erase({ type: 'Note', id: 1 });
    expect(errors.map(({ message }) => message)).toEqual([
      expect.stringMatching(/^1 change to Note.*erase\(\) does not reach/),
    ]);
    await runSql(url, 'UPDATE eventrail_changes SET at_us = at_us - 120000000');
    for (let again = 0; again < 2; again++) await store.capture.flush();
    expect(errors.slice(1).map(({ message }) => message)).toEqual([
      expect.stringMatching(/^1 change to Note.*Start that process/),
    ]);
  });

  it('a gap begins when the triggers were last seen, and other processes know of it', async () => {
    const { url, prisma, stateOf, store } = await open();
    await prisma.note.create({ data: { id: 1 } });
    await nextMillisecond();
    const before = new Date();
    await store.capture.check();
    await dropTriggers(provider, url);
    await runSql(url, 'UPDATE notes SET views = 1');
    await nextMillisecond();
    const during = new Date();
    await nextMillisecond();
    expect([(await stateOf(1, before)).complete, (await stateOf(1, during)).complete]).toEqual([true, false]);
    expect((await (await storeOn(url)).store.stateAt({ type: 'Note', id: 1 }, during)).reason).toContain(
      'without triggers',
    );
  });

  it('an unknown option of install is told of, and drops nothing', async () => {
    const { url, stop } = await open();
    await stop();
    const { store, errors } = await open({ url, models: ['Label'] });
    await store.capture.install({ dropUntraced: true });
    expect([errors.map(({ message }) => message), await store.capture.check()]).toEqual([
      [expect.stringContaining('dropUntraced')],
      ['The table notes has triggers, but is no longer tracked.'],
    ]);
  });
});

describe.each(SERVERS)('on %s', (provider) => {
  const open = (options = {}) => openNotes(provider, options);

  it('a dropped column costs only its own value', async () => {
    const { url, trail } = await open();
    await runSql(
      url,
      'ALTER TABLE notes DROP COLUMN due_at',
      `INSERT INTO notes (id, title) VALUES (1, 't')`,
      'DELETE FROM notes',
    );
    const payloadOf = (side) => ({
      changes: { id: { [side]: 1 }, title: { [side]: 't' }, views: { [side]: 0 } },
      unrecorded: ['dueAt'],
    });
    expect((await trail()).map(({ target, payload }) => [target.id, payload])).toEqual(
      ['to', 'from'].map((side) => ['1', payloadOf(side)]),
    );
  });

  it('a renamed column makes only the rows that were written before the next install incomplete', async () => {
    const first = await open();
    const { url } = first;
    await runSql(url, 'INSERT INTO notes (id) VALUES (1), (2)', 'ALTER TABLE notes RENAME COLUMN title TO heading');
    await runSql(url, `UPDATE notes SET heading = 'h' WHERE id = 1`);
    expect((await first.trail()).at(-1).payload).toEqual({ changes: {}, unrecorded: ['title'] });
    await first.stop();
    const { stateOf } = await open({ url, shape: { title: 'heading' } });
    expect([(await stateOf(1)).reason, (await stateOf(2)).complete]).toEqual([
      expect.stringContaining('lacks its title'),
      true,
    ]);
  });

  it('a column that is dropped after the next release stopped tracking it leaves rows complete', async () => {
    const old = await open();
    await old.prisma.note.create({ data: { id: 1 } });
    const { stateOf } = await open({ url: old.url, models: { Note: { ignore: ['dueAt'] } } });
    await runSql(old.url, 'ALTER TABLE notes DROP COLUMN due_at');
    expect(await old.store.capture.check()).toContainEqual(expect.stringContaining('lacks: due_at'));
    expect(await stateOf(1)).toEqual({ complete: true, row: { id: 1, title: null, views: 0 } });
  });

  it.each([
    ['dropped and added again', ['DROP COLUMN title', 'ADD COLUMN title VARCHAR(99)']],
    [
      'swapped with another',
      ['RENAME COLUMN title TO x', 'RENAME COLUMN due_at TO title', 'RENAME COLUMN x TO due_at'],
    ],
  ])('a column that is %s while no process looks leaves the older rows incomplete', async (_, changes) => {
    const { url, stop } = await open();
    await stop();
    await runSql(
      url,
      `INSERT INTO notes (id, title) VALUES (1, 't')`,
      ...changes.map((each) => `ALTER TABLE notes ${each}`),
    );
    const { stateOf } = await open({ url });
    await runSql(url, 'INSERT INTO notes (id) VALUES (2)');
    expect([(await stateOf(1)).reason, (await stateOf(2)).complete]).toEqual([
      expect.stringContaining('replaced'),
      true,
    ]);
  });

  it('a field that gets another type has no known value until it changes', async () => {
    const { url, stop } = await open();
    await stop();
    const retype = provider === 'mysql' ? 'MODIFY views BIGINT' : 'ALTER views TYPE BIGINT';
    await runSql(url, 'INSERT INTO notes (id) VALUES (1)', `ALTER TABLE notes ${retype}`);
    const { stateOf } = await open({
      url,
      schema: noteModels(provider, FIRST_SHAPE).replace('views Int', 'views BigInt'),
    });
    expect((await stateOf(1)).reason).toContain('lacks its views');
    await runSql(url, 'UPDATE notes SET views = 1');
    expect(await stateOf(1)).toMatchObject({ complete: true, row: { views: '1' } });
  });

  it('a time does not depend on the zone of the script or of the writer', async () => {
    const { url, store, trail } = await open({ install: false });
    const zone = (offset) =>
      provider === 'mysql' ? `SET time_zone = '${offset}'` : `SET TIME ZONE INTERVAL '${offset}'`;
    await runSql(url, zone('+09:00'), ...statementsOf(store.capture.sql()));
    await runSql(url, zone('-03:30'), `INSERT INTO notes (id, due_at) VALUES (1, '2026-01-01 08:30:00.000001')`);
    expect([(await trail())[0].payload.changes.dueAt, await store.capture.check()]).toEqual([
      { to: '2026-01-01T12:00:00.000001Z' },
      [],
    ]);
  });

  it('two that replace the triggers at once leave no gap', async () => {
    const first = await open();
    await first.prisma.note.create({ data: { id: 1 } });
    const ignoring = (field) => ({ url: first.url, install: false, models: { Note: { ignore: [field] } } });
    const [a, b] = [await open(ignoring('views')), await open(ignoring('dueAt'))];
    const again = async ({ store }) => {
      for (let at = 0; at < 8; at++) await Promise.all([store.capture.install(), first.store.capture.check()]);
    };
    await Promise.all([again(a), again(b)]);
    expect(await runSql(first.url, `SELECT * FROM eventrail_capture_gaps WHERE model = 'Note'`)).toEqual([]);
  });
});

describe.runIf(SERVERS.includes('mysql'))('on MySQL', () => {
  it('a TIMESTAMP that the Prisma schema does not show is named, and install mends it', async () => {
    const schema = noteModels('mysql', FIRST_SHAPE).replace('@db.Timestamp(6)', '');
    const { url, store, trail } = await openNotes('mysql', { schema, install: false });
    await runSql(url, ...statementsOf(store.capture.sql()));
    expect(await store.capture.check()).toEqual([expect.stringContaining('depend on the time zone')]);
    await store.capture.install();
    await runSql(
      url,
      `SET time_zone = '+01:00', sql_mode = ''`,
      `INSERT INTO notes (id, due_at) VALUES (1, '2026-01-01 13:00'), (2, 0), (3, NULL)`,
    );
    expect((await trail()).map(({ payload }) => payload.changes.dueAt.to)).toEqual([
      '2026-01-01T12:00:00.000Z',
      '0000-00-00 00:00:00.000000',
      null,
    ]);
    expect(await store.capture.check()).toEqual([]);
  });

  it('an installer who cannot make triggers that work drops none', async () => {
    const { url, trail } = await openNotes('mysql');
    const limited = await (await writerOf(url))('notes');
    const { username } = new URL(limited);
    const grants = ['SELECT, TRIGGER, LOCK TABLES ON *', 'INSERT, UPDATE ON eventrail_captures'];
    await runSql(url, ...grants.map((grant) => `GRANT ${grant} TO ${username}`));
    await expect(openNotes('mysql', { url: limited, models: { Note: { ignore: ['views'] } } })).rejects.toThrow(
      'eventrail_changes',
    );
    await runSql(url, 'INSERT INTO notes (id) VALUES (1)');
    expect(titles(await trail())).toEqual(['note.created 1']);
  });

  it('a time is the one that Prisma reads in its own zone', async () => {
    const { prisma, trail, store } = await openNotes('mysql', { install: false, client: { connections: 1 } });
    await prisma.$executeRawUnsafe(`SET time_zone = '+09:00'`);
    await store.capture.install();
    const { dueAt } = await prisma.note.create({ data: { id: 1, dueAt: new Date() } });
    expect((await trail())[0].payload.changes.dueAt.to).toBe(dueAt.toJSON());
  });
});
