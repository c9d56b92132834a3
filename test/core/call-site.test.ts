import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { buildSync } from 'esbuild';
import { expect, test, vi } from 'vitest';
import { ROOT, runScript, startNode } from '../support/programs.js';
import { recordingReporter } from '../support/recording.js';
import { scratchFolder } from '../support/scratch.js';

const thisLine = () => Number(/:(\d+):\d+\)?$/.exec(new Error().stack.split('\n')[2])[1]);

test('each call has its own file, original line and function, every time', () => {
  const { reporter, events } = recordingReporter();
  const lines = [];
  function placeOrder() {
    lines.push((reporter.notify('same'), thisLine()));
    lines.push((reporter.warn('same'), thisLine()));
    lines.push(reporter.measure('same', () => thisLine()));
  }
  for (let round = 0; round < 3000; round++) placeOrder();
  const filepath = 'test/core/call-site.test.ts';
  expect(events.map((event) => event.sourceLocation)).toEqual(
    lines.map((lineno) => ({ filepath, lineno, label: 'placeOrder' })),
  );
});

test("callerDepth 2 gives a wrapper's caller, and a depth past the stack gives none", () => {
  const { reporter } = recordingReporter();
  const wrapper = (callerDepth) => reporter.notify('e', {}, { callerDepth });
  expect(wrapper(2).sourceLocation.lineno).toBe(thisLine());
  expect(wrapper(2).sourceLocation.lineno).toBe(thisLine());
  for (const depth of [0, 99, NaN, 1e9]) expect(wrapper(depth)).not.toHaveProperty('sourceLocation');
});

test("the application's stack settings are as they were", () => {
  const before = [Error.stackTraceLimit, Error.prepareStackTrace];
  const lazy = vi.fn(() => ({ limit: Error.stackTraceLimit }));
  expect(recordingReporter().reporter.notify('e', lazy).payload.limit).toBe(before[0]);
  expect([Error.stackTraceLimit, Error.prepareStackTrace]).toEqual(before);
});

const CORE = join(ROOT, 'dist/esm/src/core/index.js');
const program = (core) => `import { reporter } from ${JSON.stringify(core)};
interface Unused {
  a: 1;
}

reporter.subscribe({ emit: (event: any) => console.log(JSON.stringify(event.sourceLocation)) });
function pay(): void {
  reporter.notify('paid');
}
pay();`;

test('under tsx, the line is that of the TypeScript, in a folder with an awkward name', async () => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'my (é) app.ts'), program(CORE));
  writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }');
  const tsx = pathToFileURL(join(ROOT, 'node_modules/tsx/dist/loader.mjs')).href;
  const { stdout } = await startNode(['--import', tsx, 'my (é) app.ts'], { cwd }).ended;
  expect(JSON.parse(stdout)).toEqual({ filepath: 'my (é) app.ts', lineno: 8, label: 'pay' });
});

test('under --enable-source-maps, a bundle gives the original file and line', async () => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'app.ts'), program(CORE));
  buildSync({
    absWorkingDir: cwd,
    entryPoints: ['app.ts'],
    outfile: 'out/app.cjs',
    bundle: true,
    platform: 'node',
    sourcemap: true,
  });
  const { stdout } = await startNode(['--enable-source-maps', 'out/app.cjs'], { cwd }).ended;
  expect(JSON.parse(stdout)).toEqual({ filepath: 'app.ts', lineno: 8, label: 'pay' });
});

test('where Error is frozen, the event arrives without a location', async () => {
  const { stdout, stderr } = await runScript(`import { reporter } from 'eventrail';
    reporter.subscribe({ emit: (event) => console.log(event.name, event.sourceLocation) });
    Object.freeze(Error);
    reporter.notify('e');`);
  expect([stdout, stderr]).toEqual(['e undefined\n', '']);
});

test('reporting while the stack overflows leaves the stack limit as it was', () => {
  const { reporter } = recordingReporter();
  const before = Error.stackTraceLimit;
  const dive = () => (reporter.notify('e'), dive());
  expect(dive).toThrow(RangeError);
  expect(Error.stackTraceLimit).toBe(before);
  expect(reporter.notify('after').sourceLocation.lineno).toBe(thisLine());
});
