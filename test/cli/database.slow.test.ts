import { appendFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { readEvents } from 'eventrail/log';
import { describe, expect, test } from 'vitest';
import { appClient } from '../prisma/app-client.mjs';
import { freshDatabase, freshStore, PROVIDERS, runSql } from '../support/databases.js';
import { available } from '../support/requirements.js';
import { findProgram } from '../support/services.js';
import { eventrail, folderWith, line, lines, namesIn, PATIENTLY, recordsIn, shell, start } from './command.js';

const tick = '{"level":30,"time":1738964843208,"msg":"tick"}\n';
const rails = '{"name":"user.created","payload":{"id":1},"timestamp":1738964843208679035}\n';

async function storeWith(log) {
  const made = await freshStore();
  const events = [];
  for await (const event of readEvents(Buffer.from(log))) events.push(event);
  await made.store.append(events);
  return made;
}

describe('import', () => {
  test.each(PROVIDERS)('on %s stores each line once, however often the file is imported', async (provider) => {
    const own = lines(1200, (n) => ({ payload: { n } }));
    const cwd = folderWith({
      log: `banner\n${tick}${tick}${rails}${own}`,
      'log.gz': gzipSync(tick + tick + rails + own),
    });
    const options = { cwd, env: { EVENTRAIL_DB: await freshDatabase(provider) } };
    expect(await eventrail(['import', 'log'], options)).toMatchObject({
      code: 0,
      stdout: '',
      stderr: 'eventrail: skipped log:1: The line is not JSON.\nImported 1,203 events; 1 part of the input skipped.\n',
    });
    appendFileSync(join(cwd, 'log'), tick);
    expect((await eventrail(['import', 'log.gz', 'log'], options)).stderr).toContain(
      'Imported 1 event; 2,406 there already',
    );

    const { stdout } = await eventrail(['query'], options);
    expect(namesIn(stdout).slice(0, 4)).toEqual(['log', 'log', 'log', 'user.created']);
    expect(recordsIn(stdout)[3].timestamp).toBe('2025-02-07T21:47:23.208679035Z');
    expect(recordsIn(stdout).slice(4)).toEqual(recordsIn(own));
  });

  test('filters secrets out of our own records too, but for --keep', async () => {
    const { store, url } = await freshStore();
    const input = line(1, { payload: { password: 'a', token: 'b', email: 'c' }, context: { cookie: 'd' } });
    await eventrail(['import', '--db', url, '--keep', 'token', '--hide', 'email'], { input });
    await eventrail(['import', '--db', url], { input: line(2, { payload: { token: 'b' } }) });
    expect((await store.events.all()).map(({ payload, context }) => ({ ...payload, ...context }))).toEqual([
      { password: '[FILTERED]', token: 'b', email: '[FILTERED]', cookie: '[FILTERED]' },
      { token: '[FILTERED]' },
    ]);
  });

  test('names an event that the store refuses, stores the others, and fails', async () => {
    const { store, url } = await freshStore();
    await runSql(
      url,
      "CREATE TRIGGER picky BEFORE INSERT ON eventrail_events WHEN NEW.name = 'e2' BEGIN SELECT RAISE(ABORT, 'not that one'); END",
    );
    const input = line(1) + line(2) + line(3);
    const { code, stderr } = await eventrail(['import', '--db', url], { input });
    expect([code, await store.events.count()]).toEqual([1, 2]);
    expect(stderr).toMatch(/The event "[\w-]+2" was not stored[^]*Imported 2 events; 1 refused/);
  });

  test('stores what a pipe gives without waiting for its end, and says how to go on when the database fails', async () => {
    const { store, url } = await freshStore();
    const cwd = folderWith({ first: line(1), second: line(2) });
    const importing = shell(
      `(cat first; until [ -e go ]; do sleep 0.05; done; cat second) | eventrail import --db ${url}`,
      { cwd },
    );
    try {
      await expect.poll(() => store.events.count(), PATIENTLY).toBe(1);
      await runSql(url, 'DROP TABLE eventrail_events');
    } finally {
      appendFileSync(join(cwd, 'go'), '');
    }
    const { code, stderr } = await importing;
    expect([code, stderr]).toEqual([1, expect.stringContaining('Imported 1 event. Run the same command again')]);
  });

  test.runIf(process.platform === 'linux' && available('script', findProgram('script')))(
    'shows a progress bar on a terminal, and erases it',
    async () => {
      const { stdout } = await shell('eventrail import log --db a.db', {
        cwd: folderWith({ log: lines(3000) }),
        terminal: true,
      });
      expect(stdout).toMatch(/[█░]{24} +\d+% /);
      expect(stdout.split('\u001b[K').at(-1)).toBe('Imported 3,000 events.\r\n');
    },
  );
});

describe('query', () => {
  test('orders, limits and counts, and ends quietly under head', async () => {
    const { url } = await storeWith(lines(1100));
    const query = async (...flags) => (await eventrail(['query', '--db', url, ...flags])).stdout;
    expect(namesIn(await query('--newest-first', '--limit', '2'))).toEqual(['e1099', 'e1098']);
    expect(namesIn(await query('--limit', '501')).at(-1)).toBe('e500');
    expect(await query('--count')).toBe('1100\n');
    expect(await shell(`eventrail query --db ${url} | head -1`)).toEqual({ code: 0, stdout: line(0), stderr: '' });
  });

  test('--follow prints what is stored from now on', async () => {
    const { url } = await storeWith(line(5));
    const { output, ended } = start(['query', '--db', url, '-f', '--name', 'e*', '--limit', '1']);
    await expect.poll(() => output.stderr, PATIENTLY).toContain('Waiting');
    await eventrail(['import', '--db', url], { input: line(1, { name: 'other' }) + line(2) });
    expect(await ended).toMatchObject({ code: 0, stdout: line(2) });
  });
});

test.each(['query', 'stats', 'dashboard', 'purge --older-than 1d'])(
  '%s makes no database out of a mistyped path',
  async (words) => {
    const cwd = folderWith({});
    const { code, stderr } = await eventrail([...words.split(' '), '--db', 'file:typo.db'], { cwd });
    expect([code, stderr, readdirSync(cwd)]).toEqual([1, expect.stringContaining('typo.db'), []]);
  },
);

test('migrate makes the tables once', async () => {
  const args = ['migrate', '--db', await freshDatabase()];
  expect(await eventrail(args)).toMatchObject({ code: 0, stderr: expect.stringContaining('Created the tables') });
  expect(await eventrail(args)).toMatchObject({ code: 0, stderr: expect.stringContaining('up to date') });
});

test('purge deletes what is older, and --dry-run only counts it', async () => {
  const { store, url } = await storeWith(lines(5));
  const args = ['purge', '--db', url, '--older-than', '2026-03-01T09:03:00Z'];
  expect((await eventrail([...args, '--dry-run'])).stderr).toBe(
    'Would delete 3 events from before 2026-03-01T09:03:00Z.\n',
  );
  expect(await store.events.count()).toBe(5);
  expect((await eventrail(args)).stderr).toContain('Deleted 3 events');
  expect((await store.events.all()).map(({ name }) => name)).toEqual(['e3', 'e4']);
});

describe('schema', () => {
  test("prints the models for the provider of the application's schema", async () => {
    const cwd = folderWith({
      'schema.prisma':
        'generator client {\n  provider = "prisma-client"\n}\ndatasource db {\n  // provider = "sqlite"\n  provider = "mysql"\n}\n',
    });
    const [found, mysql, sqlite] = await Promise.all(
      [[], ['--provider', 'mariadb'], ['--db', 'a.db']].map((flags) => eventrail(['schema', ...flags], { cwd })),
    );
    expect(found).toEqual(mysql);
    expect(found.stdout).not.toBe(sqlite.stdout);
    expect(found.stdout).toMatch(/^model /m);
    expect(found.stdout).not.toMatch(/^(datasource|generator) /m);
  });

  test.each([
    [
      { 'schema.prisma': 'datasource db {\r\n  provider = "postgresql"\r\n  schemas = ["auth", "public"]\r\n}' },
      [],
      'public',
    ],
    [
      {
        'main.prisma':
          '\ufeffdatasource db {\n  schemas = [\n    // "public",\n    "shop",\n  ]\n  provider = "postgresql"\n}',
      },
      [],
      'shop',
    ],
    [{ 'schema.prisma': 'datasource db {\n  provider = "postgresql"\n}' }, ['--schema', 'audit'], 'audit'],
    [
      { 'schema.prisma': 'datasource db {\n  schemas = ["public", "audit"]\n}' },
      ['--db', 'postgresql://db/app?schema=audit'],
      'audit',
    ],
  ])('gives each model a schema in a project that has several: %j', async (files, flags, schema) => {
    const cwd = folderWith(files);
    const printed = async (...more) => (await eventrail(['schema', ...flags, ...more], { cwd })).stdout;
    const models = (await printed()) + (await printed('--feature', 'outbox', '--feature', 'bus', '--feature', 'bus'));
    expect(models.match(/@@map\("eventrail_(outbox|bus)_migrations"\)/g)).toHaveLength(2);
    expect(models.match(/@@schema\(.*\)/g)).toEqual(models.match(/^model /gm).map(() => `@@schema("${schema}")`));
    const { prisma } = await appClient(
      'postgresql',
      'postgresql://unused',
      `// datasource: schemas = ["${schema}"]\n${models}`,
    );
    expect(prisma.eventrailOutboxEntry).toBeDefined();
    expect(await printed('--format', 'sql')).toContain(`eventrail_events_id ON "${schema}".eventrail_events (id)`);
  });

  test('prints SQL that makes a database which the store can use', async () => {
    const url = await freshDatabase();
    await runSql(url, (await eventrail(['schema', '--db', url, '--format', 'sql'])).stdout);
    expect(await eventrail(['query', '--db', url, '--count'])).toMatchObject({ code: 0, stdout: '0\n' });
  });

  test("with --feature prints that feature's models, and migrate makes its tables", async () => {
    const url = await freshDatabase();
    const { stdout } = await eventrail(['schema', '--db', url, '--feature', 'outbox']);
    expect([stdout.includes('model EventrailOutboxEntry'), stdout.includes('model EventrailEvent')]).toEqual([
      true,
      false,
    ]);
    expect((await eventrail(['migrate', '--db', url, '--feature', 'outbox'])).code).toBe(0);
    expect(await runSql(url, 'SELECT * FROM eventrail_outbox')).toEqual([]);
    expect(await eventrail(['schema', '--feature', 'inbox'])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('outbox'),
    });
  });
});

test('dashboard serves the events at the URL that it prints, until SIGTERM', async () => {
  const { url } = await storeWith(line(1, { name: 'order.placed' }));
  const { child, output, ended } = start(['dashboard', '--db', url]);
  await expect.poll(() => output.stdout, PATIENTLY).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/\w+\/\n$/);
  expect(await (await fetch(output.stdout.trim())).text()).toContain('order.placed');

  const second = await eventrail(['dashboard', '--db', url, '--port', new URL(output.stdout).port]);
  expect([second.code, second.stderr]).toEqual([1, expect.stringContaining('in use')]);
  child.kill('SIGTERM');
  expect((await ended).code).toBe(0);
});
