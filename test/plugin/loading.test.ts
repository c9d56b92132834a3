import { cpSync } from 'node:fs';
import { join } from 'node:path';
import defaultExport, { eventrail } from 'eventrail/plugin';
import { createServer } from 'vite';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT, startNode } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';
import { eventsOf, places, project, writeFiles } from './builds.js';

const MAIN = `import { reporter } from 'eventrail'; import { printer } from './print.js';
  reporter.subscribe(printer);
  reporter.info('a');`;

test('the default export is the named one', () => {
  expect(defaultExport).toBe(eventrail);
});

test.each([
  ['build.cjs', `const { eventrail } = require('eventrail/plugin'); const { build } = require(process.argv[2]);`],
  ['build.mjs', `import eventrail from 'eventrail/plugin'; const { build } = await import(process.argv[2]);`],
])('%s builds one file, with eventrail inside and paths from the working directory', async (script, header) => {
  const options = `entryPoints: ['main.js'], outfile: 'out.mjs', bundle: true, minify: true, platform: 'node', format: 'esm'`;
  const folder = project({
    'main.js': MAIN,
    [script]: `${header} build({ ${options}, plugins: [eventrail.esbuild()] });`,
  });
  const built = await startNode([script, join(ROOT, 'node_modules/esbuild/lib/main.js')], { cwd: folder }).ended;
  expect(built).toMatchObject({ code: 0, stderr: '' });
  expect(places(await eventsOf(scratchFolder(), join(folder, 'out.mjs')))).toEqual({ a: 'main.js:3' });
});

test.each(['esm', 'cjs'])(
  'without its peers the %s build loads, and a factory gives the install command',
  async (kind) => {
    const folder = writeFiles(scratchFolder(), {
      'package.json': JSON.stringify({ type: kind === 'esm' ? 'module' : 'commonjs' }),
      'use.mjs': `import { eventrail } from './plugin/index.js';
      try { eventrail.vite(); } catch (error) { console.log(error.message); }`,
    });
    cpSync(join(ROOT, 'dist', kind, 'src'), folder, { recursive: true });
    const { stdout } = await startNode(['use.mjs'], { cwd: folder, env: { NODE_PATH: '' } }).ended;
    expect(stdout).toContain('Run: npm install --save-dev unplugin');
  },
);

test.each([
  [{ roots: '.' }, /Unknown option "roots"/],
  [{ root: 1 }, /"root".*must be a path/],
  [{ root: 'no/such/folder' }, /cannot be read: no\/such\/folder/],
  [{ include: [1] }, /"include".*glob/],
])('the options %j are refused', (options: any, message) => {
  expect(() => eventrail.rollup(options)).toThrow(message);
});

test.each([
  ['development', true],
  ['test', false],
])("Vite's server in %s mode writes locations: %s", async (mode, written) => {
  const root = project({ 'main.js': MAIN });
  const server = await createServer({
    root,
    mode,
    configFile: false,
    plugins: [eventrail.vite({ root })],
    optimizeDeps: { noDiscovery: true },
    server: { middlewareMode: true, ws: false, watch: null },
  });
  onTestFinished(() => server.close());
  const { code } = await server.environments.ssr.transformRequest('/main.js');
  expect(code.includes('{"filepath":"main.js","lineno":3}')).toBe(written);
});
