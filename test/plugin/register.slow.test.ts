import { chmodSync, cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import typescript from 'typescript';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ROOT, startNode } from '../support/programs.js';
import { available } from '../support/requirements.js';
import { scratchFolder } from '../support/scratch.js';
import { project, writeFiles } from './builds.js';

const REGISTER = ['--import', 'eventrail/register'];
const TSX = ['--import', 'tsx'];
const NODES = [
  [process.versions.node, process.execPath],
  ...['22', '24'].flatMap((major) => {
    const node = process.env[`EVENTRAIL_TEST_NODE${major}`];
    return available(`Node ${major}`, node) ? [[major, node]] : [];
  }),
];

// Prints each event, and whether a stack was captured for it. `trace()` prints the application's own frames.
const WATCH = `
const { reporter } = require('eventrail');
const { captureStackTrace } = Error;
const captured = new Set();
Error.captureStackTrace = (holder, entry) => {
  captured.add(entry?.name);
  captureStackTrace(holder, entry);
};
reporter.subscribe({ emit({ name, payload, sourceLocation }) {
  const fromStack = captured.delete(name === 'measured' ? 'measure' : 'notify');
  console.log(JSON.stringify({ name, payload, sourceLocation, fromStack }));
} });
globalThis.trace = () => {
  const frames = new Error().stack.split('\\n').slice(2).filter((frame) => frame.includes(process.cwd()));
  console.log(JSON.stringify({ frames }));
};`;

const typeScriptApp = (extension) => ({
  'src/events.ts': `import { reporter } from 'eventrail';
    export const log = reporter.child({});
    export function started(): void {
      log.info('same.file');
    }`,
  'src/configured.ts': `import { setup } from 'eventrail/setup';
    export const configured = setup({ console: false });`,
  'src/shared.ts': `import * as eventrail from 'eventrail';
    export default eventrail.reporter;`,
  'src/barrel.ts': `export * from './events${extension}';
    export { log as renamed } from './events${extension}';`,
  'src/main.ts': `import { reporter } from 'eventrail';
    import { log, renamed, started } from './barrel${extension}';
    import shared from './shared${extension}';
    import { configured } from './configured${extension}';
    interface Order {
      id: number;
    }
    declare function trace(): void;

    class Checkout {
      #log = log.child({});
      pay(order: Order): void {
        this.#log.warn('method', {
          größe: order.id as number,
        });
        trace();
      }
    }
    const arrow = (): void => {
      renamed
        .error('arrow');
      new Checkout().pay({ id: 1 });
    };
    function crowded(): void { trace(); log.info('crowded'); trace(); }
    function injected(given: typeof log): void {
      given.info('injected');
    }
    reporter.notify('top');
    shared.info('default.export');
    log.measure('measured', {}, () => {
      log.info('nested');
      trace();
    });
    configured.info('from.setup');
    started();
    arrow();
    crowded();
    injected(log);
    console.info(JSON.stringify({ console: 'untouched' }));`,
});
const EVENTS = [
  'top',
  'default.export',
  'nested',
  'measured',
  'from.setup',
  'same.file',
  'arrow',
  'method',
  'crowded',
  'injected',
];

function app(type, files) {
  const folder = project({ 'package.json': JSON.stringify({ type }), 'watch.cjs': WATCH, ...files });
  symlinkSync(join(ROOT, 'node_modules/tsx'), join(folder, 'node_modules/tsx'));
  return folder;
}

function compiledApp(type, maps) {
  const module = type === 'module' ? 'esnext' : 'commonjs';
  const outputs = Object.entries(typeScriptApp('.js')).flatMap(([fileName, text]) => {
    const compilerOptions: any = { module, target: 'es2022', sourceRoot: '../src', ...maps };
    if (Object.keys(maps).length === 0) delete compilerOptions.sourceRoot;
    const { outputText, sourceMapText = '' } = typescript.transpileModule(text, { fileName, compilerOptions });
    const path = fileName.replace(/^src(.+)ts$/, 'dist$1js');
    return [
      [path, outputText],
      [`${path}.map`, sourceMapText],
    ];
  });
  return app(type, Object.fromEntries(outputs));
}

describe.each(NODES)('on Node %s', (version, node) => {
  async function run(cwd, args, env = {}) {
    const flags = ['--disable-warning=ExperimentalWarning', '--import', './watch.cjs'];
    const cache = { EVENTRAIL_CACHE_DIR: join(cwd, 'cache') };
    const { code, stdout, stderr } = await startNode([...flags, ...args], { cwd, node, env: { ...cache, ...env } })
      .ended;
    const lines = stdout.split('\n').flatMap((line) => (line === '' ? [] : JSON.parse(line)));
    return {
      output: { code, stderr, lines: lines.map((line) => ({ ...line, fromStack: undefined })) },
      names: lines.flatMap(({ name }) => name ?? []),
      fromStack: lines.flatMap(({ name, fromStack }) => (fromStack ? name : [])),
    };
  }

  /** Runs with `args` and then without eventrail/register, and gives the events that took a stack in the first run. */
  async function compare(folder, args, names = EVENTS, { isMapped = true } = {}) {
    const without = args.filter((_, at) => ![args[at], args[at + 1]].includes('eventrail/register'));
    const [actual, expected] = await Promise.all([run(folder, args), run(folder, without)]);
    expect(expected).toMatchObject({ output: { code: 0, stderr: '' }, names, fromStack: names });
    // With no map to correct, columns move on two lines: the crowded one, and the one with no indentation.
    const unindented = expected.output.lines.find(({ name }) => name === 'measured')?.sourceLocation.lineno;
    const moved = new RegExp(`(at crowded [^"]*:\\d+|main\\.[jt]s:${unindented}):\\d+`, 'g');
    const comparable = ({ output }) => (isMapped ? output : JSON.stringify(output).replace(moved, '$1'));
    expect(comparable(actual)).toEqual(comparable(expected));
    return actual.fromStack;
  }

  describe.each(['module', 'commonjs'])(
    'in a project of the type %s, call sites and stack traces are the same',
    (type) => {
      test.each([
        ['no source maps', {}, []],
        ['map files', { sourceMap: true }, ['--enable-source-maps']],
        ['inline maps', { inlineSourceMap: true }, ['--enable-source-maps']],
      ])('for the output of tsc with %s', async (_, maps, flags) => {
        const args = [...flags, ...REGISTER, 'dist/main.js'];
        expect(await compare(compiledApp(type, maps), args, EVENTS, { isMapped: flags.length > 0 })).toEqual([]);
      });

      test('after tsx', async () => {
        const args = [...TSX, ...REGISTER, 'src/main.ts'];
        expect(await compare(app(type, typeScriptApp('')), args)).toEqual([]);
      });

      test('before tsx', async () => {
        const args = [...REGISTER, ...TSX, 'src/main.ts'];
        expect(await compare(app(type, typeScriptApp('.js')), args, EVENTS, { isMapped: type !== 'module' })).toEqual(
          [],
        );
      });
    },
  );

  test("tsx's own command passes the flag on", async () => {
    const args = [join(ROOT, 'node_modules/tsx/dist/cli.mjs'), '--import', './watch.cjs', ...REGISTER, 'src/main.ts'];
    expect(await compare(app('module', typeScriptApp('.js')), args)).toEqual([]);
  });

  test.runIf(parseInt(version) >= 22)("Node's own type stripping keeps call sites and stack traces", async () => {
    const folder = app('module', {
      ...typeScriptApp('.ts'),
      'old.cts': `const { reporter } = require('eventrail');
        const id: number = 1;
        reporter.info('old', { id, cache: typeof require.cache } as object);`,
    });
    expect(await compare(folder, [...REGISTER, 'src/main.ts'], EVENTS, { isMapped: false })).toEqual([]);
    expect(await compare(folder, [...REGISTER, 'old.cts'], ['old'])).toEqual([]);
  });

  test('a source map is followed without --enable-source-maps', async () => {
    const { output } = await run(compiledApp('commonjs', { sourceMap: true }), [...REGISTER, 'dist/main.js']);
    expect(output.lines[0].sourceLocation).toEqual({ filepath: 'src/main.ts', lineno: 28 });
  });

  const CALL = (name) => `reporter.info('${name}');\n`;
  const IMPORT = `import { reporter } from 'eventrail';\n`;
  const REQUIRE = `const { reporter } = require('eventrail');\n`;

  test.each(['--import', '--require'])('with %s, each kind of module loads the other as before', async (flag) => {
    const folder = app('module', {
      'main.js': `#!/usr/bin/env node\n${IMPORT}import { named } from './a b.cjs'; import './bom.js?query';
        ${CALL('main')} console.log(JSON.stringify({ named }));`,
      'a b.cjs': `${REQUIRE}${CALL('imported')} require('./required.js');
        exports.named = [typeof require.cache, typeof require.extensions, this === exports, require('./data.json')];
        return;`,
      'required.js': IMPORT + CALL('required'),
      'bom.js': `\uFEFF${IMPORT}${CALL('bom')}trace(); // no end of line`.replaceAll('\n', '\r\n'),
      'data.json': '{ "text": "reporter.info(1)" }',
    });
    const names = ['imported', 'required', 'bom', 'main'];
    expect(await compare(folder, [flag, 'eventrail/register', 'main.js'], names)).toEqual([]);
  });

  test('what is not known to be a reporter gets no argument, and dependencies are left alone', async () => {
    const MARK = `Object.defineProperty(exports, '__esModule', { value: true });\n${REQUIRE}`;
    const FAKE = `{ info: (...given) => console.log(JSON.stringify({ given })) }`;
    const folder = app('module', {
      'main.js': `import 'dependency'; import all from './both.cjs';
        import { log } from './twice.cjs'; import { log as plain } from './plain.cjs';
        all.info('a');
        log.info('b');
        plain.info('c');`,
      'both.cjs': `${MARK}exports.default = reporter; exports.info = ${FAKE}.info;`,
      'twice.cjs': `${MARK}exports.log = reporter; (() => { exports.log = ${FAKE}; })();`,
      'plain.cjs': `${REQUIRE}exports.log = reporter; Object.assign(exports, { log: ${FAKE} });`,
      'node_modules/dependency/index.js': REQUIRE + CALL('dependency'),
    });
    expect(await compare(folder, [...REGISTER, 'main.js'], ['dependency'])).toEqual(['dependency']);
  });

  test.each(['js', 'cjs'])('a syntax error in a .%s file is reported by Node', async (extension) => {
    const folder = app('module', { [`main.${extension}`]: `${REQUIRE}${CALL('a')}const = 1;` });
    const { output } = await run(folder, [...REGISTER, `main.${extension}`]);
    expect(output.code).toBe(1);
    expect(output.stderr).toMatch(/main\.c?js:3\nconst = 1;\n {6}\^\n\nSyntaxError/);
  });

  test('a function that is run from its text still works', async () => {
    const folder = app('module', {
      'main.cjs': `function job() {
          ${REQUIRE}${CALL('a')}
        }
        job();
        new Function('require', \`(\${job})()\`)(require);`,
    });
    expect(await compare(folder, [...REGISTER, 'main.cjs'], ['a', 'a'])).toEqual(['a']);
  });

  test('a huge generated file is not parsed', async () => {
    const folder = app('module', {
      'main.cjs': `${REQUIRE}${CALL('a')}module.exports = ''${" + 'ab'".repeat(40_000)};`,
    });
    expect(await compare(folder, [...REGISTER, 'main.cjs'], ['a'])).toEqual(['a']);
  });

  test("another loader's URL that is no path is left alone", async () => {
    const folder = app('module', {
      'hooks.js': `const url = 'file://virtual/a.js';
        export const resolve = (name, context, next) => (name === 'a' ? { url, shortCircuit: true } : next(name, context));
        export const load = (at, context, next) =>
          at === url ? { format: 'module', source: 'export {}', shortCircuit: true } : next(at, context);`,
      'loader.js': `import { register } from 'node:module'; register('./hooks.js', import.meta.url);`,
      'main.js': `import 'a'; import { reporter } from 'eventrail';\n${CALL('a')}`,
    });
    expect(await compare(folder, ['--import', './loader.js', ...REGISTER, 'main.js'], ['a'])).toEqual([]);
  });

  test('a broken source map is ignored', async () => {
    const folder = app('module', { 'main.js': `${IMPORT}${CALL('a')}//# sourceMappingURL=a.map`, 'a.map': '{' });
    expect(await compare(folder, ['--enable-source-maps', ...REGISTER, 'main.js'], ['a'])).toEqual([]);
  });

  describe('the cache', () => {
    const PARSER = `console.log(JSON.stringify({ parsed: Object.keys(require.cache).some((path) => path.includes('oxc-parser')) }));`;
    const cached = () =>
      app('commonjs', { 'main.js': `${REQUIRE}${CALL('a')}${PARSER}\n//# sourceMappingURL=main.map` });
    async function start(folder, env = {}) {
      const { output, fromStack } = await run(folder, [...REGISTER, 'main.js'], env);
      expect([output.stderr, fromStack]).toEqual(['', []]);
      const [{ sourceLocation }, { parsed }] = output.lines;
      return `${sourceLocation.filepath}:${sourceLocation.lineno} ${parsed ? 'parsed' : 'cached'}`;
    }

    test('spares a warm start the parser, until the file or its map changes', async () => {
      const folder = cached();
      await Promise.all([1, 2, 3].map(() => start(folder)));
      expect([await start(folder), readdirSync(join(folder, 'cache')).length]).toEqual(['main.js:2 cached', 1]);
      writeFiles(folder, { 'main.js': `\n${readFileSync(join(folder, 'main.js'), 'utf8')}` });
      expect([await start(folder), await start(folder)]).toEqual(['main.js:3 parsed', 'main.js:3 cached']);
      writeFiles(folder, {
        'main.map': JSON.stringify({ version: 3, sources: ['a.ts'], names: [], mappings: ';;AAMA' }),
      });
      expect([await start(folder), await start(folder)]).toEqual(['a.ts:7 parsed', 'a.ts:7 cached']);
      truncateSync(join(folder, 'cache', readdirSync(join(folder, 'cache'))[0]), 100);
      expect([await start(folder), await start(folder)]).toEqual(['a.ts:7 parsed', 'a.ts:7 cached']);
    });

    test('is not used where others can write, or behind a link in the temporary folder', async () => {
      const folder = cached();
      await start(folder);
      const temporary = { EVENTRAIL_CACHE_DIR: '', TMPDIR: join(folder, 'tmp') };
      mkdirSync(temporary.TMPDIR);
      symlinkSync(join(folder, 'cache'), join(temporary.TMPDIR, `eventrail-sites-${process.getuid()}`));
      expect(await start(folder, temporary)).toBe('main.js:2 parsed');
      chmodSync(join(folder, 'cache'), 0o777);
      expect(await start(folder)).toBe('main.js:2 parsed');
    });

    test('is optional, and can be read-only', async () => {
      const folder = cached();
      expect(await start(folder, { EVENTRAIL_CACHE_DIR: join(folder, 'main.js/cache') })).toBe('main.js:2 parsed');
      await start(folder);
      chmodSync(join(folder, 'cache'), 0o555);
      onTestFinished(() => chmodSync(join(folder, 'cache'), 0o755));
      expect(await start(folder)).toBe('main.js:2 cached');
      writeFiles(folder, { 'main.js': `\n${readFileSync(join(folder, 'main.js'), 'utf8')}` });
      expect(await start(folder)).toBe('main.js:3 parsed');
    });
  });

  test('nothing changes while coverage is collected', async () => {
    const folder = app('module', { 'main.js': IMPORT + CALL('a') });
    const { fromStack } = await run(folder, [...REGISTER, 'main.js'], { NODE_V8_COVERAGE: join(folder, 'coverage') });
    expect(fromStack).toEqual(['a']);
  });

  test('the parser loads only for a file that may hold a call, and without it the app runs with one warning', async () => {
    const folder = writeFiles(scratchFolder(), {
      'watch.cjs': WATCH,
      'quiet.mjs': `import './quiet.cjs'; const warn = () => {}; console.info('{}');`,
      'quiet.cjs': `console.info('{}'); new Error('information');`,
      'main.cjs': `${REQUIRE}${CALL('a')}require('./more.cjs');`,
      'more.cjs': REQUIRE + CALL('b'),
      'node_modules/eventrail/package.json': readFileSync(join(ROOT, 'package.json'), 'utf8'),
    });
    const filter = (path) => !/\.d\.ts$|dist.(prisma|edge)/.test(path);
    cpSync(join(ROOT, 'dist'), join(folder, 'node_modules/eventrail/dist'), { recursive: true, filter });
    const env = { NODE_PATH: '' };
    expect((await run(folder, [...REGISTER, 'quiet.mjs'], env)).output).toMatchObject({ code: 0, stderr: '' });
    const { output, fromStack } = await run(folder, [...REGISTER, 'main.cjs'], env);
    expect([output.code, fromStack]).toEqual([0, ['a', 'b']]);
    expect(output.stderr.match(/cannot transform .*main\.cjs|Cannot find module 'oxc-parser'|more\.cjs/g)).toHaveLength(
      2,
    );
  });
});
