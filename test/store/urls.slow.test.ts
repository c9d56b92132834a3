import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { inspect, promisify } from 'node:util';
import { Reporter } from 'eventrail';
import { openStore, PrismaSubscriber } from 'eventrail/prisma';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { runSql } from '../support/databases.js';
import { ROOT } from '../support/programs.js';
import { available } from '../support/requirements.js';
import { tcpProxy } from '../support/tcp-proxy.js';
import { eventWith } from './events.js';
import { OwnServers, PASSWORD, PROGRAMS } from './own-servers.js';

const has = (name) => available('openssl', PROGRAMS.openssl) && available(name, PROGRAMS[name]);
const NODE_24 = process.env.EVENTRAIL_TEST_NODE24;
const START_MS = 180_000;

const UNKNOWN_CA = /certificate.*Give the file of the server's CA as (ssl-ca|sslrootcert)=/;
const UNVERIFIED = /certificate does not prove.*sslmode=verify-full.*sslrootcert=.*To accept it, put sslmode=no-verify/;
const WRONG_NAME = /localhost.* (is not|does not match)/;
const READ_ONLY = /read-only, as a replica is.*primary's URL.*migrate: false/;

let servers: OwnServers;

function useServers(start) {
  beforeAll(() => start((servers = new OwnServers())), START_MS);
  afterAll(() => servers.stop());
}

/** In a URL, `~` stands for the folder of the certificates. */
const located = (url) => url.replaceAll('~', servers.folder);

/** Stores an event, and gives what `onError` was told. */
async function warningsOf(url, options = {}) {
  const warnings = [];
  const reporter = new Reporter({ onError: (error: any) => warnings.push(error.message) });
  await using store = await openStore({ url: located(url), reporter, ...options });
  expect(await store.append([eventWith()])).toBe(1);
  return warnings;
}

async function failureOf(url, options = {}) {
  const error = await warningsOf(url, options).then(
    () => expect.unreachable(),
    (error) => error,
  );
  expect(inspect(error, { depth: 10 })).not.toContain(PASSWORD);
  return error.message;
}

/** What a process prints that trusts the private CA as it would a public one. */
async function whereTrusted(
  url,
  env: object = { NODE_EXTRA_CA_CERTS: join(servers.folder, 'ca.pem') },
  node = process.execPath,
) {
  const script = `import { reporter } from 'eventrail';
    import { openStore } from 'eventrail/prisma';
    reporter.configure({ onError: (error) => console.log(error.message) });
    const opening = openStore({ url: ${JSON.stringify(located(url))} });
    console.log(await opening.then((store) => store.close().then(() => 'opened'), (error) => error.message));`;
  const { stdout, stderr } = await promisify(execFile)(node, ['--input-type=module', '--eval', script], {
    cwd: ROOT,
    env: { ...process.env, ...env },
  });
  return (stdout + stderr).trim();
}

/** An uncaught error fails the run. */
async function closeWhileSilent(url) {
  const proxy = await tcpProxy(url);
  const store = await openStore({ url: proxy.url, timeoutMs: 2000 });
  proxy.silent();
  await expect(store.events.count()).rejects.toThrow(/no answer|timeout/);
  await store.close();
  await expect.poll(proxy.connections, { timeout: 20_000 }).toBe(0);
}

describe.runIf(has('postgres'))('a PostgreSQL URL', () => {
  let primary, replica;
  const at = (user, query = '', { host = '127.0.0.1', port = primary.port } = {}) =>
    `postgresql://${user}:${PASSWORD}@${host}:${port}/postgres?${query}`;

  useServers(async () => {
    primary = await servers.postgres();
    // `encrypted` can log in only over TLS, and `holder` only with its certificate.
    const roles = ['app', 'encrypted', 'holder'].map((name) => `CREATE USER ${name} SUPERUSER PASSWORD '${PASSWORD}'`);
    await runSql(primary.admin, ...roles);
    await warningsOf(at('app'));
    replica = await primary.startReplica();
  });

  it.each([
    '',
    'sslmode=allow',
    'sslmode=no-verify',
    'ssl=no-verify',
    'ssl=require',
    'sslmode=require&sslrootcert=~/ca.pem',
    'sslmode=require&sslaccept=accept_invalid_certs',
    'sslmode=verify-full&sslrootcert=~/ca.pem',
    'sslrootcert=~/ca.pem',
    'sslmode=require&channel_binding=require&sslrootcert=~/ca.pem',
    'sslmode=no-verify&ssl_min_protocol_version=TLSv1.3',
    'sslcert=~/ca.pem&sslaccept=strict',
    'sslaccept=accept_invalid_certs',
  ])('with "%s" is encrypted', async (query) => {
    expect(await warningsOf(at('encrypted', query))).toEqual([]);
  });

  it.each(['sslmode=require', 'sslmode=prefer', 'sslmode=require&uselibpqcompat=true'])(
    'with %s connects, and says once if the certificate would not have passed',
    async (query) => {
      expect(await warningsOf(at('encrypted', query))).toEqual([expect.stringMatching(UNVERIFIED)]);
      expect(await whereTrusted(at('encrypted', query))).toBe('opened');
    },
  );

  it.each([
    ['sslmode=verify-full', UNKNOWN_CA],
    ['sslmode=verify-ca', UNKNOWN_CA],
    ['ssl=true', UNKNOWN_CA],
    ['ssl=on', UNKNOWN_CA],
    ['sslkey=~/holder.key', UNKNOWN_CA],
    ['sslrootcert=system', UNKNOWN_CA],
    ['sslmode=require&sslrootcert=system', UNKNOWN_CA],
    ['sslmode=require&sslrootcert=~/other-ca.pem', UNKNOWN_CA],
    ['sslmode=require&sslcert=~/other-ca.pem', UNKNOWN_CA],
    ['sslmode=require&channel_binding=require', UNKNOWN_CA],
    ['sslmode=verify-full&sslaccept=accept_invalid_certs', UNKNOWN_CA],
    ['sslmode=verify-full&sslrootcert=~/absent.pem', /file that sslrootcert names cannot be read \(ENOENT\)/],
    [`sslcert=~/holder.pem&sslkey=${PASSWORD}`, /file that sslkey names cannot be read/],
    ['sslmode=disable', /no encryption/],
    ['ssl=false', /no encryption/],
  ])('with %s is refused', async (query, reason) => {
    expect(await failureOf(at('encrypted', query))).toMatch(reason);
  });

  it('checks the name in the certificate only under verify-full', async () => {
    const named = (mode) => at('encrypted', `sslmode=${mode}&sslrootcert=~/ca.pem`, { host: 'localhost' });
    expect(await warningsOf(named('verify-ca'))).toEqual([]);
    expect(await warningsOf(named('require'))).toEqual([expect.stringMatching(WRONG_NAME)]);
    expect(await failureOf(named('verify-full'))).toMatch(WRONG_NAME);
  });

  it(`takes the system's authorities, and then checks the name`, async () => {
    expect(await whereTrusted(at('encrypted', 'sslmode=verify-full&sslrootcert=system'))).toBe('opened');
    expect(await whereTrusted(at('encrypted', 'sslrootcert=system', { host: 'localhost' }))).toMatch(WRONG_NAME);
    // As Neon prints it.
    expect(await whereTrusted(at('encrypted', 'sslmode=require&channel_binding=require'))).toBe('opened');
  });

  it.runIf(available('Node 24', NODE_24))(
    `takes the operating system's authorities where Node can list them`,
    async () => {
      const env = { SSL_CERT_FILE: join(servers.folder, 'ca.pem') };
      expect(await whereTrusted(at('encrypted', 'sslrootcert=system'), env, NODE_24)).toBe('opened');
    },
  );

  it('with TLS lets go of a silent server', () => closeWhileSilent(at('encrypted', 'sslmode=no-verify')));

  it('leaves PGSSLMODE to the driver', async () => {
    expect(await whereTrusted(at('app'), { PGSSLMODE: 'verify-full' })).toMatch(UNKNOWN_CA);
  });

  it.each([
    'sslcert=~/holder.pem&sslkey=~/holder.key',
    `sslcert=~/holder.pem&sslkey=~/locked.key&sslpassword=${PASSWORD}`,
    `sslidentity=~/holder.p12&sslpassword=${PASSWORD}`,
  ])(`presents the client's certificate with %s`, async (query) => {
    expect(await failureOf(at('holder', 'sslmode=require'))).toMatch(/client certificate/);
    expect(await warningsOf(at('holder', `sslmode=no-verify&${query}`))).toEqual([]);
  });

  it('goes without TLS only where its mode allows', async () => {
    for (const query of ['sslmode=prefer', 'sslmode=allow', 'ssl=false']) {
      await using store = await openStore({ url: at('app', query, replica) });
      expect(await store.events.count()).toBeGreaterThan(0);
    }
    expect(await failureOf(at('app', 'sslmode=require', replica))).toMatch(/does not support SSL/);
  });

  it('reaches a Unix socket in each of its spellings', async () => {
    const [login, { port }] = [`app:${PASSWORD}`, primary];
    for (const url of [
      `postgresql://${login}@/postgres?host=~&port=${port}`,
      `postgresql://${login}@:${port}/postgres?host=~&sslmode=require`,
      `postgresql:///postgres?host=~&port=${port}&user=app&password=${PASSWORD}`,
      `postgresql://${login}@${encodeURIComponent(servers.folder)}:${port}/postgres`,
      `postgresql://${login}@localhost:${port}/postgres?host=~`,
    ]) {
      expect(await warningsOf(url)).toEqual([]);
    }
    expect(await whereTrusted(`postgresql://${login}@/postgres?port=${port}`, { PGHOST: servers.folder })).toBe(
      'opened',
    );
  });

  it.each([
    ['sslmode=no-verify&sslcrldir=/crls', 'sslcrldir'],
    ['sslmode=disable&sslrootcert=~/ca.pem', 'sslrootcert'],
    ['channel_binding=require', 'channel_binding'],
  ])('with %s says what has no effect', async (query, name) => {
    expect(await warningsOf(at('app', query))).toEqual([expect.stringContaining(`no effect: ${name}.`)]);
  });

  it('says that the driver does not read dbname', async () => {
    expect(await warningsOf(at('app', 'dbname=shop'))).toEqual([expect.stringContaining('dbname has no effect')]);
  });

  it('that worked with a wrong path in it still does, with a warning', async () => {
    expect(await whereTrusted(at('encrypted', 'sslmode=require&sslcert=~/other-ca.pem'))).toMatch(
      /^Connected .* without the URL's sslcert, because .*certificate.*\nopened$/,
    );
  });

  it('names each grant that a role lacks, until it has all', async () => {
    await runSql(primary.admin, `CREATE USER newcomer PASSWORD '${PASSWORD}'`, 'CREATE SCHEMA audit');
    const url = at('newcomer', 'schema=audit');
    const grant = (what) => runSql(primary.admin, `GRANT ${what} TO newcomer`);
    expect(await failureOf(url)).toMatch(/GRANT USAGE, CREATE on the schema.*GRANT CREATE ON DATABASE "postgres"/);
    await grant('USAGE ON SCHEMA audit');
    expect(await failureOf(url)).toMatch(/GRANT USAGE, CREATE ON SCHEMA "audit".*eventrail migrate.*migrate: false/);
    await warningsOf(at('app', 'schema=audit'));
    expect(await failureOf(url)).toContain('GRANT SELECT, INSERT, UPDATE, DELETE ON eventrail_migrations');
    await grant('SELECT, INSERT ON ALL TABLES IN SCHEMA audit');
    expect(await failureOf(url)).toContain('GRANT USAGE ON SEQUENCE eventrail_events_seq_seq');
    await grant('USAGE ON SEQUENCE audit.eventrail_events_seq_seq');
    expect(await warningsOf(url)).toEqual([]);

    // As when another tool has made the tables.
    await runSql(primary.admin, 'DELETE FROM audit.eventrail_migrations');
    await grant('CREATE ON SCHEMA audit');
    expect(await failureOf(url)).toMatch(/must be owner.*migrate: false/);
    expect(await warningsOf(url, { migrate: false })).toEqual([]);
  });

  it('of a replica says so, for a write and for a migration', async () => {
    expect(await failureOf(at('app', '', replica))).toMatch(READ_ONLY);
    expect(await failureOf(at('app', 'schema=absent', replica))).toMatch(READ_ONLY);
  });
});

describe.each((['MariaDB', 'MySQL'] as const).filter(has))('a URL of %s', (product) => {
  let server;
  const at = (user, query = '', host = '127.0.0.1') =>
    `mysql://${user}:${PASSWORD}@${host}:${server.port}/shop?${query}`;
  const addUser = (name, requirement = 'NONE') =>
    `CREATE USER ${name} IDENTIFIED BY '${PASSWORD}' REQUIRE ${requirement}`;

  useServers(async () => {
    server = await servers.mysql(product);
    const users = Object.entries({ app: 'NONE', encrypted: 'SSL', holder: 'X509' });
    const statements = users.flatMap(([name, needs]) => [addUser(name, needs), `GRANT ALL ON shop.* TO ${name}`]);
    await runSql(server.admin, 'CREATE DATABASE shop', ...statements);
    // From now on MySQL has the password cached, and takes it without TLS.
    await warningsOf(at('app', 'get-server-public-key=true'));
  });

  it.each([
    'ssl-mode=REQUIRED',
    'ssl-mode=PREFERRED',
    'sslMode=REQUIRED',
    'ssl-ca=~/ca.pem',
    'ssl-mode=VERIFY_IDENTITY&ssl-ca=~/ca.pem',
    'ssl-mode=VERIFY_IDENTITY&ssl-ca=(~/ca.pem)',
    'ssl_mode=verify_identity&sslca=~/ca.pem',
    'ssl=true&ssl-ca=~/ca.pem',
    'sslcert=~/ca.pem&sslaccept=strict',
    'sslaccept=accept_invalid_certs',
    'ssl={"rejectUnauthorized":false}',
    'ssl-mode=REQUIRED&tls-version=TLSv1.2,TLSv1.3',
  ])('with %s is encrypted', async (query) => {
    expect(await warningsOf(at('encrypted', query))).toEqual([]);
  });

  it.each([
    ['ssl=true', UNKNOWN_CA],
    ['ssl={"rejectUnauthorized":true}', UNKNOWN_CA],
    ['ssl-mode=VERIFY_CA', UNKNOWN_CA],
    ['ssl-mode=VERIFY_IDENTITY', UNKNOWN_CA],
    ['ssl-mode=MISSPELT', UNKNOWN_CA],
    ['ssl-mode=REQUIRED&sslaccept=strict', UNKNOWN_CA],
    ['ssl-ca=~/other-ca.pem', UNKNOWN_CA],
    ['ssl-mode=REQUIRED&ssl-ca=~/other-ca.pem', UNKNOWN_CA],
    ['ssl-mode=PREFERRED&ssl-ca=~/other-ca.pem', UNKNOWN_CA],
    ['ssl-mode=VERIFY_CA&ssl-ca=~/absent.pem', /file that ssl-ca names cannot be read \(ENOENT\)/],
    ['ssl-ca=~/ca.pem&ssl-crl=~/revoked.crl', /revoked/],
    ['ssl-mode=REQUIRED&tls-version=TLSv9', /TLSv9.* not a valid/],
    ['ssl-mode=DISABLED&allowPublicKeyRetrieval=true', /Access denied/],
  ])('with %s is refused', async (query, reason) => {
    expect(await failureOf(at('encrypted', query))).toMatch(reason);
  });

  it('checks the name in the certificate only where MySQL or Prisma would', async () => {
    const named = (query) => at('encrypted', query, 'localhost');
    for (const query of ['ssl-ca=~/ca.pem', 'ssl-mode=VERIFY_CA&ssl-ca=~/ca.pem']) {
      expect(await warningsOf(named(query))).toEqual([]);
    }
    for (const query of ['ssl-mode=VERIFY_IDENTITY&ssl-ca=~/ca.pem', 'sslcert=~/ca.pem']) {
      expect(await failureOf(named(query))).toMatch(WRONG_NAME);
    }
    expect(await whereTrusted(at('encrypted', 'ssl=true'))).toBe('opened');
    expect(await whereTrusted(named('ssl-mode=VERIFY_CA'))).toMatch(WRONG_NAME);
  });

  it.each(['ssl-cert=~/holder.pem&ssl-key=~/holder.key', `sslidentity=~/holder.p12&sslpassword=${PASSWORD}`])(
    `presents the client's certificate with %s`,
    async (query) => {
      expect(await failureOf(at('holder', 'ssl-mode=REQUIRED'))).toMatch(/Access denied/);
      expect(await warningsOf(at('holder', `ssl-mode=REQUIRED&${query}`))).toEqual([]);
    },
  );

  it('with TLS lets go of a silent server', () => closeWhileSilent(at('encrypted', 'ssl-mode=REQUIRED')));

  it('that says nothing of TLS uses it if the server says that it must, and otherwise suggests it', async () => {
    const admin = `${server.admin}?socketPath=${server.socket}`;
    await runSql(admin, 'SET GLOBAL require_secure_transport = ON');
    onTestFinished(async () => void (await runSql(admin, 'SET GLOBAL require_secure_transport = OFF')));
    const suggestion = /Access denied.*may need ssl-mode=REQUIRED/;
    if (product === 'MySQL') expect(await warningsOf(at('app'))).toEqual([]);
    expect(await failureOf(at('app', 'ssl-mode=DISABLED'))).toMatch(product === 'MySQL' ? /insecure/ : suggestion);
  });

  it.runIf(product === 'MariaDB')('goes without TLS only where its mode allows', { timeout: START_MS }, async () => {
    const { admin } = await servers.mysql(product, { tls: false });
    expect(await warningsOf(`${admin}?ssl-mode=PREFERRED`)).toEqual([]);
    for (const query of ['ssl-mode=REQUIRED', 'ssl-ca=~/ca.pem', 'ssl-mode=REQUIRED&ssl-ca=~/ca.pem']) {
      expect(await failureOf(`${admin}?${query}`)).toMatch(/ssl not enabled/);
    }
  });

  it('reaches a Unix socket in each of its spellings', async () => {
    const { socket } = server;
    for (const rest of [
      `/shop?socket=${socket}`,
      `localhost/shop?socket=(${socket})`,
      `${encodeURIComponent(socket)}/shop`,
    ]) {
      expect(await warningsOf(`mysql://app:${PASSWORD}@${rest}`)).toEqual([]);
    }
  });

  it.each([
    ['ssl-mode=REQUIRED&ssl-capath=/certs', 'ssl-capath'],
    ['ssl-mode=VERIFY_CA&sslaccept=accept_invalid_certs', 'ssl-mode'],
    ['ssl-mode=DISABLED&ssl-ca=~/ca.pem', 'ssl-ca'],
  ])('with %s says what has no effect', async (query, name) => {
    expect(await warningsOf(at('app', query))).toEqual([expect.stringContaining(`no effect: ${name}.`)]);
  });

  it('that worked with a wrong path in it still does, with a warning', async () => {
    expect(await whereTrusted(at('encrypted', 'ssl=true&ssl-ca=~/absent.pem'))).toMatch(
      /^Connected .* without the URL's ssl-ca, because .*ENOENT.*\nopened$/,
    );
  });

  it('names each grant that a user lacks, until it has all', async () => {
    await runSql(server.admin, 'CREATE DATABASE audit', addUser('newcomer'));
    const url = at('newcomer', 'ssl-mode=REQUIRED').replace('/shop', '/audit');
    const grant = (what) => runSql(server.admin, `GRANT ${what} ON audit.* TO newcomer`);
    expect(await failureOf(url)).toContain('GRANT SELECT, INSERT, UPDATE, DELETE on the database, and CREATE');
    await grant('SELECT');
    expect(await failureOf(url)).toMatch(/GRANT CREATE on the database.*eventrail migrate.*migrate: false/);
    await grant('CREATE');
    expect(await failureOf(url)).toMatch(/eventrail_migrations.*GRANT INSERT on that table/);
    await grant('INSERT');
    expect(await warningsOf(url)).toEqual([]);
  });

  it('of a read-only server says so, and a subscriber keeps its events until that ends', async () => {
    await runSql(
      server.admin,
      'CREATE DATABASE unmigrated',
      'GRANT ALL ON unmigrated.* TO app',
      'SET GLOBAL read_only = ON',
    );
    onTestFinished(async () => void (await runSql(server.admin, 'SET GLOBAL read_only = OFF')));
    const url = at('app', 'ssl-mode=REQUIRED');
    expect(await failureOf(url.replace('/shop', '/unmigrated'))).toMatch(READ_ONLY);

    const errors = [];
    const reporter = new Reporter({ onError: (error: any) => errors.push(error.message) });
    const subscriber = new PrismaSubscriber({ url });
    reporter.subscribe(subscriber);
    reporter.notify('order.placed');
    await expect.poll(() => errors[0], { timeout: 20_000 }).toMatch(READ_ONLY);
    await runSql(server.admin, 'SET GLOBAL read_only = OFF');
    await reporter.close();
    expect(subscriber.stats()).toMatchObject({ delivered: 1, failed: 0 });
  });
});
