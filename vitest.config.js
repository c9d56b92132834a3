import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { defaultExclude, defineConfig } from 'vitest/config';

const { exports: entries } = JSON.parse(readFileSync(new URL('package.json', import.meta.url), 'utf8'));

// Tests import the public entry points, which are served from the source here and from dist/ in child processes.
const alias = Object.entries(entries)
  .filter(([, target]) => target.import)
  .map(([subpath, target]) => ({
    find: new RegExp(`^eventrail${subpath.slice(1)}$`),
    replacement: fileURLToPath(new URL(target.import.replace('dist/esm/', '').replace(/js$/, 'ts'), import.meta.url)),
  }));

const SLOW = 'test/**/*.slow.test.ts';
// These folders' tests leave the shared reporter and other process-wide state alone. So their files can share a worker,
// which loads the source and compiles Prisma's WebAssembly only once.
const SHARING =
  'test/{catalog,cli,compatibility,dashboard,delivery,evidence,filters,formats,log,network,plugin,prisma,secrets,statsd,store}/**/*.test.ts';

const project = (name, include, exclude = [], isolate = true) => ({
  extends: true,
  test: { name, include: [include], exclude: [...defaultExclude, ...exclude], isolate },
});

const SUITE = {
  projects: [
    project('quick', SHARING, [SLOW], false),
    project('quick-isolated', '{test,docs/examples}/**/*.test.{ts,js,mjs}', [SLOW, SHARING]),
    project('slow', SLOW),
  ],
  testTimeout: 60_000,
  hookTimeout: 60_000,
  // One more than a small machine has cores, since many tests wait for a server or a child process.
  maxWorkers: 3,
};

// The checks of the installed package download from the registry and take minutes, so they have a mode of their own.
// Each of them rebuilds dist/ as it packs the project.
const PACKAGE = {
  include: ['test/package/*.check.ts'],
  testTimeout: 600_000,
  hookTimeout: 900_000,
  fileParallelism: false,
};

const STACKS = { ...PACKAGE, include: ['test/stacks/*.check.ts'], globalSetup: 'test/stacks/pack.ts' };

// The store's shared tests again, through each library.
async function driversMode() {
  const { LIBRARIES } = await import('./test/drivers/libraries.mjs');
  const replacement = fileURLToPath(new URL('test/drivers/on-library.ts', import.meta.url));
  const projects = Object.entries(LIBRARIES).map(([name, { provider }]) => ({
    resolve: { alias: [{ find: /^eventrail\/(store|prisma)$/, replacement }, ...alias] },
    test: {
      name,
      include: [
        'test/store/{aggregate,aggregates,filters,following,indexes,interceptors,paging,record,removing-safely,round-trip,tree-and-erasing}.*',
        'test/outbox/{handlers,destinations}.*',
        'test/evidence/{erase,format,random-use,retention,seal}.*',
      ],
      env: { EVENTRAIL_TEST_LIBRARY: name, EVENTRAIL_TEST_PROVIDER: provider },
      isolate: false,
      testTimeout: SUITE.testTimeout,
      hookTimeout: SUITE.hookTimeout,
    },
  }));
  return { ...SUITE, projects, testNamePattern: /\b(sqlite|postgresql|mysql)\b/ };
}

// The store's shared tests again, and ClickHouse's own.
const CLICKHOUSE = {
  ...SUITE,
  projects: undefined,
  include: [
    'test/clickhouse/*.check.ts',
    'test/store/{aggregate,aggregates,filters,following,interceptors,paging,record,removing-safely,round-trip,tree-and-erasing}.*',
    'test/alerts/alerts.*',
    'test/compatibility/released-alerts.*',
    'test/evidence/{erase,retention}.*',
    'test/filters/file-and-database.*',
    'test/dashboard/{filters,scope,streams}.*',
    'test/cli/{copy,database}.*',
  ],
  env: { EVENTRAIL_TEST_PROVIDER: 'clickhouse' },
  globalSetup: 'test/clickhouse/engine.mjs',
  testNamePattern: /\bclickhouse\b/i,
};

const MODES = { package: () => PACKAGE, stacks: () => STACKS, clickhouse: () => CLICKHOUSE, drivers: driversMode };

export default defineConfig(async ({ mode }) => ({ resolve: { alias }, test: (await MODES[mode]?.()) ?? SUITE }));
