import fs from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { Reporter } from 'eventrail';
import { defineEvents } from 'eventrail/catalog';
import { readEvents } from 'eventrail/log';
import { openStore } from 'eventrail/prisma';
import { getStore, getStoreSubscriber, setup } from 'eventrail/setup';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { recordsIn, recordsOf } from '../log/logs.js';
import { runScript } from '../support/programs.js';
import { recordingReporter } from '../support/recording.js';
import { scratchFolder } from '../support/scratch.js';

const RELEASES =
  'RELEASE GIT_SHA RELEASE_VERSION RELEASE_COMMIT HEROKU_RELEASE_VERSION HEROKU_BUILD_COMMIT HEROKU_SLUG_COMMIT'.split(
    ' ',
  );
const VARIABLES = ['LOG_LEVEL', 'SERVICE_NAME', 'OTEL_SERVICE_NAME', 'APP_ENV', 'NODE_ENV', ...RELEASES];
const CLEAN = Object.fromEntries(VARIABLES.map((name) => [name, '']));

const run = (source, env = {}) =>
  runScript(`import { setup } from 'eventrail/setup'; ${source}`, { env: { ...CLEAN, ...env } });

function quiet(reporterOptions = {}) {
  const recording = recordingReporter(reporterOptions);
  const base = { reporter: recording.reporter, console: false, reportCrashes: false };
  onTestFinished(() => recording.reporter.close().catch(() => {}));
  return { ...recording, apply: (options = {}): any => setup({ ...base, ...options }) };
}

afterEach(() => void vi.unstubAllEnvs());

test('off a terminal it writes JSON to stdout, with the identity from the nearest package.json', async () => {
  const folder = scratchFolder();
  fs.writeFileSync(join(folder, 'package.json'), '\ufeff{ "name": "shop", "version": "1.2.3" }');
  fs.mkdirSync(join(folder, 'src'));
  const { stdout, stderr } = await run(`process.chdir(${JSON.stringify(join(folder, 'src'))}); setup().notify('a');`);
  const context = {
    service: 'shop',
    environment: 'development',
    release: '1.2.3',
    host: hostname(),
    pid: expect.any(Number),
  };
  expect([recordsOf(stdout), stderr]).toMatchObject([[{ name: 'a', context }], '']);
});

test('options come before the context already set, and that before the environment', () => {
  for (const name of ['SERVICE_NAME', 'APP_ENV', 'RELEASE']) vi.stubEnv(name, 'variable');
  const { apply } = quiet({ context: { service: 'context', environment: 'context', zone: 'eu' } });
  const { context } = apply({ service: 'option', context: { team: 'a' } });
  expect(context).toMatchObject({
    service: 'option',
    environment: 'context',
    release: 'variable',
    zone: 'eu',
    team: 'a',
  });
});

test.each(RELEASES)('the release is %s, before the variables that follow it', (name) => {
  for (const [at, each] of RELEASES.entries()) vi.stubEnv(each, at < RELEASES.indexOf(name) ? '' : each);
  expect(quiet().apply({}).context.release).toBe(name);
});

describe('LOG_LEVEL', () => {
  test.each([
    ['DEBUG', {}, ['debug', 'info', 'warn']],
    [' Warning\r', {}, ['warn']],
    ['', {}, ['info', 'warn']],
    ['debug', { level: 'warn' }, ['warn']],
  ])('%j with %o passes %o', (value, options, passed) => {
    vi.stubEnv('LOG_LEVEL', value);
    const { apply, reporter, names, errors } = quiet();
    apply(options);
    for (const level of ['debug', 'info', 'warn']) reporter[level](level);
    expect([names(), errors]).toEqual([passed, []]);
  });

  test('that is unknown is told, and the application starts', async () => {
    const { stdout, stderr } = await run(`setup().notify('a');`, { LOG_LEVEL: 'loud' });
    expect(stderr).toMatch(/^eventrail: Unknown level "loud" in LOG_LEVEL: use one of trace/);
    expect(recordsOf(stdout)).toHaveLength(1);
  });

  test('silent turns the console off', async () => {
    expect(await run(`setup().fatal('a');`, { LOG_LEVEL: 'SILENT' })).toMatchObject({
      stdout: '',
      stderr: '',
      code: 0,
    });
  });
});

describe('a second call', () => {
  test('replaces the console and the crash handler', async () => {
    const { stdout } = await run(`
      setup({ format: 'first {name}' }).notify('a');
      setup({ format: 'second {name}' }).fatal('b');
      throw new Error('boom');`);
    expect(stdout).toBe('first a\nsecond b\nsecond process.uncaught_error\n');
  });

  test("undoes the first's options and outputs, and leaves the application's", async () => {
    const file = join(scratchFolder(), 'app.log');
    const { apply, reporter, events } = quiet({ level: 'debug' });
    apply({ file, level: 'warn', context: { first: true } }).warn('a');
    apply().debug('b');
    await reporter.flush();
    expect(recordsIn(file)).toMatchObject([{ name: 'a' }]);
    expect(events.map(({ context }) => context.first)).toEqual([true, undefined]);
    expect(reporter.stats().subscribers).toHaveLength(1);
  });

  test.each([
    [{ files: 'x' }, /Unknown option "files" in setup\(\)/],
    [{ level: 'loud' }, /Unknown level "loud"/],
    [{ console: true, format: 'yaml' }, /Unknown format "yaml"/],
    [{ file: { rotate: { size: 1 } } }, /"file" must be a path/],
    [{ database: 5 }, /"database" must be a URL/],
    [{ service: 5 }, /"service" must be a string/],
    [{ crashTimeoutMs: -1 }, /"crashTimeoutMs"/],
  ])('with %o is refused, and the first stays in force', async (options, message) => {
    const file = join(scratchFolder(), 'app.log');
    const { apply, reporter } = quiet();
    apply({ file, level: 'debug' });
    expect(() => apply(options)).toThrow(message);
    reporter.debug('a');
    await reporter.flush();
    expect(recordsIn(file)).toHaveLength(1);
  });
});

test('a file in .msgpack is MessagePack', async () => {
  const file = join(scratchFolder(), 'events.msgpack');
  const reporter = quiet().apply({ file });
  const event = reporter.notify('a');
  await reporter.flush();
  expect(fs.readFileSync(file)[0] & 0xf0).toBe(0x80);
  expect((await readEvents(file).next()).value).toEqual(event);
});

describe('a catalogue', () => {
  test('is loaded from its path, for the environment', async () => {
    const catalog = join(scratchFolder(), 'events.yml');
    fs.writeFileSync(catalog, 'shared:\n  known: { description: a }\nstaging:\n  staged: { description: b }\n');
    const reporter = await setup({
      reporter: new Reporter(),
      console: false,
      reportCrashes: false,
      catalog,
      environment: 'staging',
      raiseOnError: true,
    });
    reporter.notify('known');
    reporter.notify('staged');
    expect(() => reporter.notify('other')).toThrow(/other/);
  });

  test('is taken as it is, and a missing file rejects', async () => {
    const { apply } = quiet({ raiseOnError: true });
    expect(() => apply({ catalog: defineEvents({}) }).notify('other')).toThrow(/other/);
    await expect(apply({ catalog: 'missing.yml' })).rejects.toThrow(/Cannot read the catalogue missing\.yml/);
  });
});

describe('a database', () => {
  async function namesIn(url) {
    const store = await openStore({ url });
    const events = await store.events.all();
    await store.close();
    return events.map(({ name }) => name);
  }

  test('gets the events of a script that simply ends', async () => {
    const url = `file:${join(scratchFolder(), 'events.db')}`;
    const ended = await run(
      `const reporter = setup({ database: ${JSON.stringify(url)} }); reporter.notify('a'); reporter.notify('b');`,
    );
    expect([ended.code, ended.stderr, await namesIn(url)]).toEqual([0, '', ['a', 'b']]);
  });

  test.each([
    [`reporter.notify('a'); reporter.notify('b');`, /^eventrail: PrismaSubscriber: exiting with 2 events lost\..*\n$/],
    [
      `process.on('exit', () => reporter.notify('a'));`,
      /^eventrail: PrismaSubscriber: exiting with 1 event lost\..*\n$/,
    ],
    ['', /^$/],
  ])('that is still loading at exit says what is lost: %s', async (source, said) => {
    const url = `file:${join(scratchFolder(), 'events.db')}`;
    const ended = await run(`const reporter = setup({ database: ${JSON.stringify(url)} }); ${source} process.exit(3);`);
    expect([ended.code, ended.stderr]).toEqual([3, expect.stringMatching(said)]);
  });

  test('gets the crash, which is still printed and still exits with 1', async () => {
    const url = `file:${join(scratchFolder(), 'events.db')}`;
    const { code, stderr } = await run(`
      setup({ database: ${JSON.stringify(url)}, crashTimeoutMs: 50_000 }).notify('a');
      setInterval(() => {}, 1000);
      throw new Error('boom');`);
    expect([code, await namesIn(url)]).toEqual([1, ['a', 'process.uncaught_error']]);
    expect(stderr).toMatch(/^Error: boom\n {4}at /);
  });

  test('with a spool lets a crash end the process at once, and the next start stores it', async () => {
    const folder = scratchFolder();
    const database = { url: `file:${join(folder, 'events.db')}`, spool: join(folder, 'spool') };
    const start = `await setup({ console: false, database: ${JSON.stringify(database)} }).flush({ timeoutMs: 50_000 });`;
    const crashed = await run(
      `${start} setTimeout(() => { setImmediate(console.log, 'went on'); throw new Error('boom'); });`,
    );
    await run(start);
    expect([crashed.code, crashed.stdout, await namesIn(database.url)]).toEqual([1, '', ['process.uncaught_error']]);
  });

  test('gives its store and its subscriber, and those of the next call after that', async () => {
    const { apply, reporter, names } = quiet();
    await expect(getStore(reporter)).rejects.toThrow('Call setup({ database }) first');
    for (const name of ['first', 'second']) {
      apply({ database: `file:${join(scratchFolder(), 'events.db')}` });
      const [store, subscriber] = [await getStore(reporter), await getStoreSubscriber(reporter)];
      await store.record(`${name}.recorded`);
      await subscriber.transaction(() => reporter.notify(`${name}.committed`));
      expect([await store.events.count(), subscriber.stats().queued]).toEqual([2, 0]);
      const failing = subscriber.transaction(() => Promise.reject(reporter.notify('rolled.back')));
      await expect(failing).rejects.toMatchObject({ name: 'rolled.back' });
      await reporter.flush();
      expect((await store.events.all()).map(({ name }) => name)).toEqual([`${name}.recorded`, `${name}.committed`]);
    }
    expect(names()).toEqual(['first.recorded', 'first.committed', 'second.recorded', 'second.committed']);
    apply();
    await expect(getStore(reporter)).rejects.toThrow('There is no store');
  });

  test('with a wrong URL is told without its password, and its events are counted', async () => {
    const { apply, reporter, errors } = quiet();
    apply({ database: 'oracle://scott:tiger@db/x' }).notify('a');
    const failure = await reporter.flush().catch((error) => error);
    expect([failure.message, errors]).toEqual([expect.stringMatching(/^(?!.*tiger).*oracle/), [failure]]);
    expect(reporter.stats().subscribers[1]).toMatchObject({ name: 'PrismaSubscriber', failed: 1 });
    await expect(getStore(reporter)).rejects.toBe(failure);
  });
});

test('neither Prisma nor the catalogue is loaded unless asked for', async () => {
  const { stdout } = await runScript(`
    const { createRequire } = await import('node:module');
    const require = createRequire(process.cwd() + '/');
    require('eventrail/setup').setup({ console: false });
    setImmediate(() => console.log(JSON.stringify(Object.keys(require.cache))));`);
  const loaded = JSON.parse(stdout);
  expect(loaded).toContainEqual(expect.stringMatching(/setup.index\.js$/));
  expect(loaded.filter((path) => /prisma|src.(catalog|store)\b|zod|yaml/.test(path))).toEqual([]);
});
