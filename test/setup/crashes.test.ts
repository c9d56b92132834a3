import { expect, test } from 'vitest';
import { recordsOf } from '../log/logs.js';
import { runScript } from '../support/programs.js';

const run = (source, options = '', flags = []) =>
  runScript(`import { setup } from 'eventrail/setup'; const reporter = setup(${options});\n${source}`, { flags });

test.each([
  ['setTimeout(() => { throw new Error("boom"); });', 'uncaughtException', { message: 'boom' }],
  ['Promise.reject(new Error("boom"));', 'unhandledRejection', { message: 'boom' }],
  ['setTimeout(() => { throw "boom"; });', 'uncaughtException', 'boom'],
  ['Promise.reject("boom");', 'unhandledRejection', { message: expect.stringContaining('"boom"') }],
])('%s is reported at fatal, and ends the process exactly as it would have', async (source, origin, error) => {
  const [ended, unwatched] = await Promise.all([run(source), run(source, '{ reportCrashes: false }')]);
  expect(recordsOf(ended.stdout)).toMatchObject([
    { name: 'process.uncaught_error', level: 'fatal', payload: { origin, error } },
  ]);
  expect({ ...ended, stdout: '' }).toEqual(unwatched);
  expect(ended.code).toBe(1);
});

test('a crash has the context, the tags and the actor of the work that it came from', async () => {
  const { stdout } = await run(`
    reporter.withContext({ jobId: 7 }, () => reporter.tagged('billing', async () => {
      reporter.setActor({ type: 'User', id: 5 });
      await null;
      throw new Error('boom');
    }));`);
  const expected = { context: { jobId: 7, pid: expect.any(Number) }, tags: { billing: true }, actor: { id: '5' } };
  expect(recordsOf(stdout)).toMatchObject([expected]);
});

test("the application's own handler still decides", async () => {
  const { stdout, code } = await run(
    `process.on('uncaughtException', () => setTimeout(() => (process.exitCode = 5), 50));
     setTimeout(() => { throw new Error('boom'); });`,
    '{ crashTimeoutMs: 1000 }',
  );
  expect([recordsOf(stdout).length, code]).toEqual([1, 5]);
});

test('a subscriber that throws does not replace the crash', async () => {
  const { stderr, code } = await run(
    `reporter.subscribe({ emit() { throw new Error('broken'); } }); throw new Error('boom');`,
    '{ raiseOnError: true }',
  );
  expect([stderr, code]).toEqual([expect.stringMatching(/eventrail: broken.*Error: boom/s), 1]);
});

test.each([
  ['a flush that never ends', ''],
  ['an exit with 0 meanwhile', 'setImmediate(() => process.exit(0));'],
])('while it waits to flush, %s does not hide the crash', async (_, meanwhile) => {
  const { stderr, code } = await run(
    `reporter.subscribe({ emit() {}, flush: () => new Promise(() => { ${meanwhile} }) }); throw new Error('boom');`,
    '{ crashTimeoutMs: 100 }',
  );
  expect([stderr, code]).toEqual([expect.stringContaining('Error: boom'), 1]);
});
