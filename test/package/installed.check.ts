import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { brokenLinksOf } from '../docs/links.js';
import { pagesOf } from '../docs/pages.js';
import { ROOT } from '../support/programs.js';
import { available } from '../support/requirements.js';
import { GIT_URL, install, pack, run } from './npm.js';

const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const SUBPATHS = Object.keys(manifest.exports)
  .filter((subpath) => subpath !== './package.json')
  .map((subpath) => `eventrail${subpath.slice(1)}`);

const scratch = mkdtempSync(join(tmpdir(), 'eventrail-package-'));
const tarball = join(scratch, `eventrail-${manifest.version}.tgz`);
const tools = join(scratch, 'tools');

const OWN_MAJOR = parseInt(process.versions.node);
const ownTool = (name) => join(ROOT, 'node_modules/.bin', name);
const nodeOf = (major) => process.env[`EVENTRAIL_TEST_NODE${major}`] ?? (major === OWN_MAJOR && process.execPath);
const MAJORS = [20, 22, 24].filter((major) => available(`Node ${major} (EVENTRAIL_TEST_NODE${major})`, nodeOf(major)));
const filesIn = (folder) => readdirSync(folder, { recursive: true, encoding: 'utf8' });

beforeAll(async () => {
  await pack(scratch);
  await install(tools, '--ignore-scripts', 'jest@30');
});
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

test('publint and arethetypeswrong find nothing', async () => {
  expect(await run(ROOT, ownTool('publint'), 'run', tarball, '--strict')).toContain('All good');
  expect(await run(ROOT, ownTool('attw'), tarball)).toContain('No problems found');
});

describe.each([
  ['a tarball', 'packed', tarball],
  ['a git URL', 'cloned', GIT_URL],
])('installed from %s', (_, name, source) => {
  const app = join(scratch, name);
  const node = (...args) => run(app, process.execPath, ...args);
  let installed;

  beforeAll(async () => {
    await install(app, source);
    installed = filesIn(join(app, 'node_modules')).map((file) => ({
      file,
      bytes: statSync(join(app, 'node_modules', file)).size,
    }));
    cpSync(join(ROOT, 'test/package/consumer'), app, { recursive: true });
    cpSync(join(ROOT, 'docs/examples/webhooks'), join(app, 'webhooks'), { recursive: true });
    for (const extra of ['@octokit/webhooks-examples', '@types/node', 'undici-types']) {
      cpSync(join(ROOT, 'node_modules', extra), join(app, 'node_modules', extra), { recursive: true });
    }
  });

  test('it is at most 60 MB, and holds neither the prisma command nor its native engine', () => {
    const megabytes = (files) => (files.reduce((sum, { bytes }) => sum + bytes, 0) / 1e6).toFixed(1);
    const own = installed.filter(({ file }) => file.startsWith('eventrail/'));
    console.log(`Installed size: ${megabytes(installed)} MB, of which eventrail ${megabytes(own)} MB.`);
    expect(own.length).toBeGreaterThan(0);
    expect(Number(megabytes(installed))).toBeLessThanOrEqual(60);
    expect(own.map(({ file }) => file)).toContain('eventrail/dist/prisma/LICENSE');
    expect(installed.filter(({ file }) => /^(\.bin\/)?prisma$|@prisma\/engines|schema-engine/.test(file))).toEqual([]);
  });

  describe.each(MAJORS)('on Node %i', (major) => {
    const onNode = (...args) => run(app, nodeOf(major), ...args);

    test('the main job runs, and the command reads what it stored', async () => {
      expect(await onNode('--version')).toMatch(`v${major}.`);
      expect(await onNode('webhooks/main.mjs', 'out')).toContain('329 webhooks gave 658 events');
      for (const args of [
        ['cat', 'out/events.msgpack'],
        ['query', '--db', 'file:out/events.db'],
      ]) {
        const lines = await onNode('node_modules/.bin/eventrail', ...args, '--name', 'github.push', '--format', 'json');
        expect(
          lines
            .trim()
            .split('\n')
            .map((line) => JSON.parse(line).name),
        ).toEqual(Array(7).fill('github.push'));
      }
    });

    test.each(['(name) => import(name)', 'require'])('it works when loaded by %s', async (loader) => {
      expect(await onNode('--eval', `require('./job.cjs')(${loader}).then(console.log)`)).toBe('done\n');
    });

    test("it works under Jest's default mode", async () => {
      writeFileSync(
        join(app, 'job.test.js'),
        `test('job', () => expect(require('./job.cjs')(require)).resolves.toBe('done'), 60000);`,
      );
      const report = await onNode(join(tools, 'node_modules/jest/bin/jest.js'), '--json', 'job.test.js');
      expect(JSON.parse(report)).toMatchObject({ numPassedTests: 1, numFailedTests: 0 });
    });
  });

  test.each([
    ['nodenext', 'nodenext', 'mts'],
    ['nodenext', 'nodenext', 'cts'],
    ['bundler', 'esnext', 'mts'],
  ])('strict TypeScript compiles and runs it under %s resolution (%s, .%s)', async (resolution, module, extension) => {
    cpSync(join(app, 'typed.ts'), join(app, `typed-copy.${extension}`));
    const flags = [
      '--strict',
      '--target',
      'es2022',
      '--types',
      'node',
      '--module',
      module,
      '--moduleResolution',
      resolution,
    ];
    await run(app, join(ROOT, 'node_modules/typescript/bin/tsc'), ...flags, `typed-copy.${extension}`);
    expect(await node(`typed-copy.${extension.replace('ts', 'js')}`)).toMatch(/"name":"order.placed".*\nstored 1\n$/);
  });

  // Both installs hold the same files, so the rest is checked on one.
  if (name !== 'packed') return;

  test('it holds the whole manual, and an llms.txt that points into it', () => {
    const folder = join(app, 'node_modules/eventrail');
    expect(pagesOf(folder)).toEqual(pagesOf(ROOT));
    expect(brokenLinksOf(folder, 'llms.txt')).toEqual([]);
  });

  test.each(SUBPATHS)('%s loads alone, with no optional peer', async (subpath) => {
    const loads = [`import('${subpath}')`, `Promise.resolve().then(() => require('${subpath}'))`];
    for (const load of loads) {
      const outcome = await node(
        '--eval',
        `${load}.then((m) => Object.keys(m).length > 0, (e) => e.message).then(console.log)`,
      );
      expect(outcome).toContain(subpath === 'eventrail/register' ? 'false' : 'true');
    }
  });

  test.each([
    ['@prisma/adapter-pg', `(await import('eventrail/prisma')).openStore({ url: 'postgresql://127.0.0.1:1/x' })`],
    ['mariadb', `(await import('eventrail/prisma')).openStore({ url: 'mysql://127.0.0.1:1/x' })`],
    ['ioredis', `(await import('eventrail/consume')).consume({ from: 'redis://127.0.0.1:1', db: 'file:peer.db' })`],
    ['@nats-io/', `(await import('eventrail/consume')).consume({ from: 'nats://127.0.0.1:1', db: 'file:peer.db' })`],
    ['@nestjs/core', `(await import('eventrail/nestjs')).EventrailModule.forRoot()`],
    ['unplugin', `(await import('eventrail/plugin')).eventrail.vite()`],
  ])('without %s, the error gives the install command', async (peer, call) => {
    const output = await node(
      '--input-type=module',
      '--eval',
      `try { await ${call}; } catch (error) { console.log(error.message); }`,
    );
    expect(output).toMatch(new RegExp(`npm install .*${peer}`));
  });

  test.each(['esm', 'cjs'] as const)(
    'a one-file %s bundle of the core and the JSON log runs with no node_modules',
    async (format) => {
      const contents = `import { reporter } from 'eventrail'; import { JsonLogSubscriber } from 'eventrail/log';
      reporter.subscribe(new JsonLogSubscriber()); reporter.notify('bundled', { token: 't' });`;
      const outfile = join(scratch, 'bare', format === 'esm' ? 'app.mjs' : 'app.cjs');
      buildSync({ stdin: { contents, resolveDir: app }, bundle: true, platform: 'node', format, outfile });
      expect(JSON.parse(await run(scratch, process.execPath, outfile))).toMatchObject({
        name: 'bundled',
        payload: { token: '[FILTERED]' },
      });
    },
  );

  describe.each(['esm', 'cjs'] as const)('a one-file %s bundle', (format) => {
    const outfile = join(scratch, 'bare', format === 'esm' ? 'setup.mjs' : 'setup.cjs');
    const bundle = (contents, options = {}) =>
      buildSync({ stdin: { contents, resolveDir: app }, bundle: true, platform: 'node', format, outfile, ...options });
    const withSetup = (options) =>
      `import { setup } from 'eventrail/setup'; const reporter = setup(${JSON.stringify(options)});
      reporter.notify('bundled'); reporter.flush().catch((error) => console.log(error.message));`;
    const runBundle = (cwd = scratch) => run(cwd, process.execPath, outfile);

    test('of setup() builds with no adapter installed, and runs', async () => {
      bundle(withSetup({}));
      expect(JSON.parse(await runBundle())).toMatchObject({ name: 'bundled' });
    });

    test("says that SQLite's native module, or an adapter, is missing", async () => {
      bundle(
        withSetup({ console: false, database: { url: 'file:bundled.db', exitTimeoutMs: 0 } }).replace(
          'flush()',
          'flush({ timeoutMs: 3000 })',
        ),
      );
      expect(await runBundle()).toContain("SQLite's native module, libsql, is missing");
      bundle(`import { openStore } from 'eventrail/prisma';
        openStore({ url: 'postgresql://127.0.0.1:1/x' }).catch((error) => console.log(error.message));`);
      expect(await runBundle()).toContain('npm install @prisma/adapter-pg');
    });

    test('stores events once that module is external', async () => {
      const beside = join(app, format === 'esm' ? 'bundle.mjs' : 'bundle.cjs');
      const database = `file:bundle-${format}.db`;
      bundle(withSetup({ console: false, database }), { outfile: beside, external: ['@prisma/adapter-libsql'] });
      expect(await node(beside)).toBe('');
      expect(await node('node_modules/.bin/eventrail', 'query', '--db', database)).toContain('bundled');
    });

    test.each([
      ['setup', withSetup({}), 'bundled'],
      ['lambda', `import { lambdaEvents } from 'eventrail/lambda'; lambdaEvents()(() => 1)({});`, 'lambda.invocation'],
    ])(
      'of eventrail/%s is under 250 kB, minified, with the condition eventrail-lite',
      async (entry, contents, name) => {
        bundle(contents, { conditions: ['eventrail-lite'], minify: true });
        console.log(`A ${format} bundle of eventrail/${entry}: ${statSync(outfile).size} bytes.`);
        expect(statSync(outfile).size).toBeLessThan(250_000);
        expect(JSON.parse(await runBundle())).toMatchObject({ name });
      },
    );

    test('with that condition says that the database is left out', async () => {
      bundle(withSetup({ console: false, database: 'file:lite.db' }), { conditions: ['eventrail-lite'] });
      expect(await runBundle()).toContain('The database is left out of this build');
    });
  });
});
