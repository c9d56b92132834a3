import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import * as esbuild from 'esbuild';
import { eventrail } from 'eventrail/plugin';
import { rollup } from 'rollup';
import { expect, test } from 'vitest';
import { recordingReporter } from '../support/recording.js';
import { scratchFolder } from '../support/scratch.js';
import { bundlers, esbuildOptions, eventsOf, places, project } from './builds.js';

const IMPORT = `import { reporter, Reporter } from 'eventrail';\n`;
const START = `${IMPORT}import { printer } from './print.js'; reporter.subscribe(printer);\n`;
const MODULES = {
  'node_modules/library/index.js': `${IMPORT}export const log = reporter; reporter.info('in.a.dependency');`,
};

const countSites = (text) => text.match(/"lineno"/g)?.length ?? 0;

async function sitesIn(source, { entry = 'main.ts', plugin = {}, build = {} } = {}) {
  const folder = project({ ...MODULES, [entry]: source });
  const options = { ...esbuildOptions(folder, entry, plugin), format: 'cjs' as const, ...build };
  return countSites((await esbuild.build({ ...options, write: false })).outputFiles[0].text);
}

/** The ways in which a file gets its locations. Each gives what the file prints. */
const WAYS = {
  plugin: async (folder) => eventsOf(folder, await bundlers.esbuild(folder, 'main.js')),
  register: (folder) => eventsOf(folder, 'main.js', ['--import', 'eventrail/register']),
};

// In each, `R` is a reporter, and `CALL` a call with the case's own name.
const OURS = [
  'R.CALL',
  'R?.CALL',
  'R.info?.(NAME)',
  'R.info(...[NAME])',
  '((given) => given.CALL)(R)',
  'new (class { constructor(log) { this.log = log } run() { this.log.CALL } })(R).run()',
  '({ log: R })?.log?.CALL',
  '(await R).CALL',
  'let log = console; log = R; log.CALL',
  'new (class extends Reporter {})().subscribe(printer); R.child({}).CALL',
  'R.measure(NAME, () => {})',
  'asLogger({ name: NAME }).info({}, "A line")',
  'asLogger({ name: NAME }).child({ a: 1 }).warn("A line")',
  'const a = 1\n  R.CALL',
  'const a = 1 // a comment\n  /* another */\n  R.CALL',
  'if (false) {} else\n  R.CALL',
  'if (false) {} else(R).CALL',
  'do[R][0].CALL;while(0)',
  'if (true)\n  R.CALL\nelse throw 1',
  'switch (1) { case 1:\n  R.CALL }',
  '(() => {\n  "use strict"\n  R.CALL })()',
  '[\n  R.CALL]',
  '`${\n  R.CALL}`',
  'const a = 1\n  R.measure("outer", () => R).CALL',
];

test.each(Object.entries(WAYS))(
  'with the %s, any call to a reporter has its location without a stack',
  async (_, run) => {
    const cases = OURS.map((text) =>
      text.replace('CALL', 'info(NAME)').replace('NAME', JSON.stringify(`case ${text}`)),
    );
    const header = `${START}import { asLogger } from 'eventrail/logger'; const R = reporter;`;
    const body = cases.map((text) => `{ ${text} }`).join('\n');
    const expected = await eventsOf(project({ 'main.js': `${header}\n${body}` }), 'main.js');
    expect(expected).toHaveLength(OURS.length + 1);
    expect(await run(project({ 'main.js': `${header} Error.captureStackTrace = () => {};\n${body}` }))).toEqual(
      expected,
    );
  },
);

const OTHERS = `${START}const seen = [];
  const note = (what, value) => (seen.push(what), value);
  function info(...args) { seen.push([this === other, typeof this, args]); return this; }
  const other = { get info() { return note('method', info) } };
  const holder = { get log() { return note('receiver', other) } };
  holder.log.info(note('first', 1), note('second', 2));
  holder.log.info(1).info(2)
  holder.log.info(...[1, 2, 3, 4, 5]);
  holder.none?.info(note('never'));
  holder.none?.deeper.info(note('never'));
  holder.log.warn?.(note('never'));
  String.prototype.info = info;
  'text'.info(1);
  Object.assign(() => {}, { info }).info(1);
  const traps = new Proxy({}, { get: (_, trap) => (...args) => note(trap, Reflect[trap](...args)) });
  new Proxy({ info }, traps).info(1);
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  for (const broken of [null, undefined, proxy]) try { broken.info(note('argument')) } catch ({ name }) { seen.push(name) }
  class Base { info(...args) { seen.push(args) } }
  new (class extends Base { run() { super.info(1) } })().run();
  new (class extends Reporter { #own = 1; info(...args) { seen.push([this.#own, args]) } })().info('a');
  const spied = reporter.child({});
  spied.info = function (...args) { seen.push([this === spied, args]) };
  spied.info('a');
  console.log(JSON.stringify({ seen }));`;

test.each(Object.entries(WAYS))(
  'with the %s, other objects get the same this and arguments, once and in order',
  async (_, run) => {
    const folder = project({ 'main.js': OTHERS });
    const expected = await eventsOf(folder, 'main.js');
    expect(expected[0].seen.slice(0, 5)).toEqual(['receiver', 'method', 'first', 'second', [true, 'object', [1, 2]]]);
    expect(await run(folder)).toEqual(expected);
  },
);

test.each(Object.entries(WAYS))('with the %s, a program that never loads eventrail runs', async (_, run) => {
  const folder = project({ 'main.js': `({ info: (n) => console.log(JSON.stringify({ n })) }).info(1)` });
  expect(await run(folder)).toEqual([{ n: 1 }]);
});

test('the reporters of the ES module and of the CommonJS build are both known', async () => {
  const folder = project({
    'main.js': `${START}import { createRequire } from 'node:module'; Error.captureStackTrace = () => {};
      const other = new (createRequire(import.meta.url)('eventrail').Reporter)(); other.subscribe(printer);
      reporter.info('a');
      other.info('b');`,
  });
  expect(places(await WAYS.register(folder))).toEqual({ a: 'main.js:5', b: 'main.js:6' });
});

test('a location that the plugin of 0.2 passed as the last argument is used', () => {
  const { reporter, events, errors }: any = recordingReporter();
  const site = { filepath: 'old.ts', lineno: 7 };
  reporter.info('a', undefined, undefined, site);
  reporter.measure('b', () => 1, undefined, undefined, site);
  expect([events.map(({ sourceLocation }) => sourceLocation), errors]).toEqual([[site, site], []]);
});

test.each([
  `reporter.info()`,
  `reporter.info.call(other, 'a')`,
  `const { info } = reporter; info('a')`,
  `console.info('a')`,
  `import * as library from 'library'; library.info('a')`,
  `export class A { @rules.warn('a') f() {} }`,
  `export const o = { [key]() { reporter.info('a') } }`,
])('a call is left alone in: %s', async (source) => {
  expect(await sitesIn(`${IMPORT}reporter.info('the only one');\n${source}`)).toBe(1);
});

test('a sloppy CommonJS file is read, and names under `with` are not trusted', async () => {
  const source = `const { reporter } = require('eventrail'); reporter.info('a'); with (o) reporter.info('b'); return;`;
  expect(await sitesIn(source, { entry: 'main.cjs' })).toBe(1);
});

test("the build's own loaders are kept", async () => {
  const build = { loader: { '.js': 'jsx' } };
  expect(await sitesIn(`${IMPORT}<a b={reporter.info('a')} />`, { entry: 'main.js', build })).toBe(1);
});

test('include and exclude choose the files', async () => {
  const source = `${IMPORT}import 'library'; reporter.info('a')`;
  expect(await sitesIn(source, { plugin: { exclude: [] } })).toBe(2);
  expect(await sitesIn(source, { plugin: { exclude: '**/main.ts' } })).toBe(1);
  expect(await sitesIn(source, { plugin: { include: /elsewhere/ } })).toBe(0);
});

test('a syntax error is reported by the bundler, at its own line', async () => {
  await expect(sitesIn(`${IMPORT}reporter.info('a');\nconst = 1`)).rejects.toThrow(/main\.ts:3:6/);
});

test('a location is frozen and made once, even where the file has its own Object', async () => {
  const folder = project({
    'main.js': `${IMPORT}const Object = null, __eventrailSite0 = 1; reporter.subscribe({ emit() {} });
      const [a, b] = [1, 2].map(() => reporter.info('a').sourceLocation);
      console.log(JSON.stringify({ same: a === b, frozen: globalThis.Object.isFrozen(a), ...a }));`,
  });
  expect(await eventsOf(folder, await bundlers.esbuild(folder, 'main.js'))).toEqual([
    { same: true, frozen: true, filepath: 'main.js', lineno: 3 },
  ]);
});

test('callerDepth and sourceLocation: false still hold', async () => {
  const folder = project({
    'main.js': `${START}function wrapper() { reporter.info('deep', {}, { callerDepth: 2 }); }
      function caller() { wrapper(); }
      caller();
      reporter.configure({ sourceLocation: false });
      reporter.info('nowhere');`,
  });
  const [deep, nowhere] = await eventsOf(folder, await bundlers.esbuild(folder, 'main.js'), ['--enable-source-maps']);
  expect(deep.sourceLocation).toEqual({ filepath: 'main.js', lineno: 4, label: 'caller' });
  expect(nowhere).not.toHaveProperty('sourceLocation');
});

test.each(Object.entries(bundlers))('%s counts lines as V8 does in a file saved on Windows', async (_, bundle) => {
  const text = `\uFEFF${START}// é😀\n/* \u2028 */\nreporter.info('a');\nreporter.info('b')`.replaceAll('\n', '\r\n');
  const folder = project({ 'my app/ü.js': text.replace('./print', '../print') });
  const expected = await eventsOf(folder, 'my app/ü.js');
  expect(places(expected)).toEqual({ a: 'my app/ü.js:6', b: 'my app/ü.js:7' });
  expect(await eventsOf(folder, await bundle(folder, 'my app/ü.js'))).toEqual(expected);
});

test.each([true, 'inline'] as const)('a file compiled beforehand leads to its source (map: %s)', async (sourcemap) => {
  const folder = project({
    'main.ts': `${START}type A = 1;\n\n\nreporter.info('written'); reporter['info']('captured');`,
  });
  const compile = { absWorkingDir: folder, entryPoints: ['main.ts'], outfile: 'main.js', minifyWhitespace: true };
  await esbuild.build({ ...compile, sourcemap });
  const file = await bundlers.esbuild(folder, 'main.js');
  expect(places(await eventsOf(folder, file)).written).toBe('main.ts:6');
  expect(places(await eventsOf(folder, file, ['--enable-source-maps'])).captured).toBe('main.ts:6');
});

test('calls that an earlier plugin has made impossible to tell apart are left alone', async () => {
  const root = project({ 'main.js': `${IMPORT}reporter.info('a');\nreporter.info('a');\nreporter.info('b');` });
  const strip = { name: 'strip', transform: (code) => code.replace(`reporter.info('a');\n`, '') };
  const plugins = [strip, eventrail.rollup({ root })];
  const bundle = await rollup({ input: join(root, 'main.js'), external: ['eventrail'], logLevel: 'silent', plugins });
  expect((await bundle.generate({})).output[0].code.match(/"lineno":\d+/g)).toEqual(['"lineno":4']);
});

test('a root given through a link works, and a file outside the root keeps its whole path', async () => {
  const folder = project({
    'app/main.js': `${IMPORT}import '../lib.js'; reporter.info('a')`,
    'lib.js': `${IMPORT}reporter.info('b')`,
  });
  const root = join(scratchFolder(), 'link');
  symlinkSync(join(folder, 'app'), root);
  await esbuild.build(esbuildOptions(folder, 'app/main.js', { root }));
  const paths = [...readFileSync(join(folder, 'out/main.mjs'), 'utf8').matchAll(/"filepath": "(.*?)"/g)];
  expect(paths.map(([, path]) => path)).toEqual([join(folder, 'lib.js'), 'main.js']);
});
