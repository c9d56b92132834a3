import { copyFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import { createStore, openStore, StoreSchemaError, StoreUnavailableError } from 'eventrail/prisma';
import { describe, expect, it } from 'vitest';
import { freshDatabase, PROVIDERS, runSql, SERVERS } from '../support/databases.js';
import { runScript } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';
import { tcpProxy } from '../support/tcp-proxy.js';
import { eventWith } from './events.js';

it.runIf(SERVERS.includes('postgresql'))(
  'PostgreSQL migrates once for several, when its default is repeatable read',
  async () => {
    const url = `${await freshDatabase('postgresql')}&options=${encodeURIComponent('-c default_transaction_isolation=repeatable\\ read')}`;
    const stores = Array.from({ length: 4 }, () => createStore({ url }));
    const results = await Promise.all(stores.map((store) => store.migrate().finally(() => store.close())));
    expect(results.map(({ from }) => from).sort()).toEqual([0, 1, 1, 1]);
  },
);

const failureOf = (options) =>
  openStore(options).then(
    () => expect.unreachable(),
    (error) => error,
  );

describe.each(PROVIDERS)('opening %s', (provider) => {
  it('migrates once when several start together, and keeps what is there', async () => {
    const url = await freshDatabase(provider);
    const stores = Array.from({ length: 4 }, () => createStore({ url }));
    const results = await Promise.all(stores.map((store) => store.migrate()));
    expect(results.map(({ from, to }) => `${from} to ${to}`).sort()).toEqual(['0 to 1', '1 to 1', '1 to 1', '1 to 1']);
    await Promise.all(stores.map((store) => store.append([eventWith()]).then(() => store.close())));
    await using again = await openStore({ url });
    expect(await again.events.count()).toBe(4);
  });

  it('refuses a database from a newer version, and leaves it untouched', async () => {
    const url = await freshDatabase(provider);
    await runSql(
      url,
      'CREATE TABLE eventrail_migrations (version INTEGER)',
      'INSERT INTO eventrail_migrations VALUES (99)',
    );
    const contents = () =>
      provider === 'sqlite'
        ? readFileSync(url.slice('file:'.length))
        : runSql(url, 'SELECT * FROM eventrail_migrations');
    const before = await contents();
    for (const migrate of [true, false]) {
      const error = await failureOf({ url, migrate });
      expect(error).toBeInstanceOf(StoreSchemaError);
      expect(error.message).toMatch(/newer version of eventrail.*version 99/);
    }
    expect(await contents()).toEqual(before);
    await expect(runSql(url, 'SELECT * FROM eventrail_events')).rejects.toThrow('eventrail_events');
  });
});

describe.each(SERVERS)('opening %s', (provider) => {
  it('names the server and the cause, and never the password', async () => {
    const proxy = await tcpProxy(await freshDatabase(provider));
    const url = Object.assign(new URL(proxy.url), { password: 'hunter2' });
    // MySQL answers an unknown user in one of several ways, and PostgreSQL may trust a known one.
    if (provider === 'mysql') url.searchParams.set('allowPublicKeyRetrieval', 'true');
    else url.username = 'eventrail_nobody';
    const refused = await failureOf({ url });
    proxy.down();
    const down = await failureOf({ url });
    proxy.silent();
    const silent = await failureOf({ url, timeoutMs: 300 });
    expect(refused.message).toMatch(new RegExp(`['"]${url.username}['"]`));
    expect(silent.message).toMatch(/no answer in 300 ms|timeout/);
    for (const error of [refused, down, silent]) {
      expect(error).toBeInstanceOf(StoreUnavailableError);
      expect(error.message).toContain(url.host);
      expect(inspect(error, { depth: 10 })).not.toContain('hunter2');
    }
    await expect.poll(proxy.connections, { timeout: 20_000 }).toBe(0);
  });

  it('names a database that does not exist', async () => {
    const url = Object.assign(new URL(await freshDatabase(provider)), { pathname: 'eventrail_absent' });
    expect((await failureOf({ url })).message).toMatch(/: .*database.*eventrail_absent/);
  });
});

it.each([
  ['mysql', 'ssl=Amazon RDS'],
  ['mysql', 'useSSL=true'],
  ['mysql', 'ssl-capath=certs'],
  ['mysql', 'tls-version=TLSv1.3'],
  ['mysql', 'tls=true'],
  ['postgresql', 'requiressl=1'],
  ['postgresql', 'sslcrl=revoked.crl'],
])('a %s URL with %s, which its driver would ignore, is refused', (scheme, setting) => {
  const url = `${scheme}://127.0.0.1/shop?${setting}`;
  expect(() => createStore({ url })).toThrow('asks for TLS');
  expect(createStore({ url: `${url}&sslmode=require` }).provider).toBe(scheme);
});

it(`a URL that declines TLS in another driver's words is taken`, () => {
  expect(createStore({ url: 'mysql://127.0.0.1/shop?useSSL=false' }).provider).toBe('mysql');
});

it.runIf(SERVERS.includes('mysql'))('a MySQL URL that asks for TLS never goes without', async () => {
  const url = `${await freshDatabase('mysql')}?sslaccept=strict`;
  expect((await failureOf({ url })).message).toMatch(/ssl|certificate/i);
});

it.runIf(SERVERS.includes('postgresql'))(
  'a PostgreSQL schema is made if it is missing, whatever its name',
  async () => {
    const url = await freshDatabase('postgresql');
    const schema = `${new URL(url).searchParams.get('schema')} "A'$1`;
    await using store = await openStore({ url, schema });
    await store.append([eventWith()]);
    const quoted = `"${schema.replace('"', '""')}"`;
    expect(await runSql(url, `SELECT id FROM ${quoted}.eventrail_events`)).toHaveLength(1);
    await runSql(url, `DROP SCHEMA ${quoted} CASCADE`);
  },
);

describe('a SQLite file', () => {
  it('is made with its folders, from a path or a URL, and is whole after close', async () => {
    const path = join(scratchFolder(), 'new folder', '100% é#.db');
    for (const url of [`file:${path}`, pathToFileURL(path), ` file:${path}?connection_limit=1\n`]) {
      await using store = await openStore({ url });
      await store.append([eventWith()]);
    }
    copyFileSync(path, `${path}.copy`);
    await using copy = await openStore({ url: `file:${path}.copy` });
    expect(await copy.events.count()).toBe(3);
  });

  it('is not made under migrate: false', async () => {
    const path = join(scratchFolder(), 'typo.db');
    expect((await failureOf({ url: `file:${path}`, migrate: false })).message).toBe(`There is no database at ${path}.`);
    expect(existsSync(path)).toBe(false);
  });

  it('that the process may not write to says so', async () => {
    const folder = scratchFolder();
    const script = `import { chmodSync, copyFileSync } from 'node:fs';
      import { openStore } from 'eventrail/prisma';
      const folder = ${JSON.stringify(folder)};
      await (await openStore({ url: 'file:' + folder + '/first.db' })).close();
      copyFileSync(folder + '/first.db', folder + '/events.db');
      chmodSync(folder + '/events.db', 0o444);
      chmodSync(folder, 0o777);
      if (process.getuid() === 0) process.setuid(65534);
      const store = await openStore({ url: 'file:' + folder + '/events.db' });
      await store.record('refund.approved').catch((error) => console.log(error.message));`;
    expect((await runScript(script)).stdout).toMatch(/readonly.*write permission on the file and on its folder/);
  });

  it('that cannot be made or is no database says so', async () => {
    const folder = scratchFolder();
    const path = join(folder, 'notes.txt');
    writeFileSync(path, 'Not a database. '.repeat(100));
    expect((await failureOf({ url: `file:${path}` })).message).toMatch(/notes\.txt: .*not a database/);
    expect((await failureOf({ url: `file:${path}/below/events.db` })).message).toMatch(/events\.db: ENOTDIR/);
    expect((await failureOf({ url: `file:${folder}` })).message).toMatch(/it is a folder/);
  });
});

it.each([
  [undefined, 'takes an object of options'],
  [{}, 'needs either a url'],
  [{ url: 'events.db' }, 'has no scheme: use file:events.db'],
  [{ url: 'file:' }, 'names no file'],
  [{ url: 'mongodb://app:hunter2@127.0.0.1/x' }, 'starts with "mongodb:"'],
  [{ url: 'postgresql://app:hunter2/x@127.0.0.1/x' }, 'Percent-encode'],
  [{ url: 'mysql://app:12#hunter2@127.0.0.1/x' }, 'Percent-encode'],
  [{ url: 'postgresql://app:x@/hunter2@127.0.0.1/x' }, 'Percent-encode'],
  [{ url: 'postgresql://app:hunter2@127.0.0.1:5432,127.0.0.1:5433/x' }, 'several hosts'],
  [{ url: 'mysql://app:hunter2@127.0.0.1' }, 'names no database'],
  [{ url: ':memory:', provider: 'mysql' }, 'but the URL is for sqlite'],
  [{ url: ':memory:', schema: 'audit' }, 'PostgreSQL schema'],
  [{ url: ':memory:', purgeAfter: 90 }, 'an age such as "90d"'],
  [{ url: ':memory:', timeoutMs: -1 }, 'timeoutMs'],
  [{ url: ':memory:', purge: '90d' }, 'Unknown option "purge"'],
  [{ prisma: {}, provider: 'sqlite' }, 'must be a Prisma client'],
  [{ prisma: { $queryRawUnsafe() {}, $transaction() {} } }, 'The provider must be'],
])('the options %j are refused before any connection', (options: any, message) => {
  expect(() => createStore(options)).toThrow(message);
  expect(() => createStore(options)).not.toThrow('hunter2');
});

it.runIf(SERVERS.includes('postgresql'))(
  'a missing table on PostgreSQL may be in another schema, and the error says so',
  async () => {
    const url = (await freshDatabase('postgresql')).replace(/(\?.*)?$/, '?options=-csearch_path%3Dnowhere');
    expect((await failureOf({ url, migrate: false })).message).toContain('?schema=');
  },
);
