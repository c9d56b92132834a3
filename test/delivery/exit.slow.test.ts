import { expect, test } from 'vitest';
import { runScript } from '../support/programs.js';
import { printed, range, scriptWith } from './destination.js';

test('a script that reports and simply ends delivers everything, without waiting for the batch delay', async () => {
  const { code, stdout, stderr } = await runScript(
    `${scriptWith('print', '{ batchDelayMs: 3_600_000 }')} report(2500);`,
  );
  expect([code, stderr, printed(stdout)]).toEqual([0, '', range(2500)]);
});

test('a script that ends outlasts a short outage, and keeps its exit code', async () => {
  const send = '(events) => (++attempts < 3 ? down() : print(events))';
  const { code, stdout } = await runScript(`let attempts = 0; ${scriptWith(send)} report(3); process.exitCode = 7;`);
  expect([code, printed(stdout)]).toEqual([7, range(3)]);
});

test('a slow destination is waited for past exitTimeoutMs while it makes progress', async () => {
  const send =
    'async (events) => { await new Promise((end) => setTimeout(end, 100).unref()); console.log(events[0].payload.n); }';
  const { stdout } = await runScript(`${scriptWith(send, '{ maxBatchEvents: 1, exitTimeoutMs: 1500 }')} report(20);`);
  expect(printed(stdout)).toEqual(range(20));
});

test('by default a slow first attempt is given its whole timeout', async () => {
  const send = 'async (events) => { await sleep(5300); await print(events); }';
  const { stdout, stderr } = await runScript(`${scriptWith(send, '{ timeoutMs: 50_000 }')} report(1);`);
  expect([printed(stdout), stderr]).toEqual([[0], '']);
});

test('the line at exit names the failure, not the attempt that the exit cut short', async () => {
  const send = '() => (attempts++ === 0 ? down() : new Promise(() => {}))';
  const { stderr } = await runScript(`let attempts = 0; ${scriptWith(send, '{ exitTimeoutMs: 300 }')} report(1);`);
  expect(stderr).toContain('exiting with 1 event lost. The last error: The destination is down.');
});

test('an event reported in beforeExit is delivered', async () => {
  const { stdout } = await runScript(`${scriptWith('print')} process.once('beforeExit', () => report(1));`);
  expect(printed(stdout)).toEqual([0]);
});

test.each([
  ['fails', 'down', ' The last error: The destination is down.'],
  ['never answers', '() => new Promise(() => {})', ' The last error: The destination did not answer'],
  [
    'holds the process',
    '(_, { signal }) => sleep(3_600_000, 0, { signal })',
    ' The last error: The destination did not answer',
  ],
])('a destination that %s lets the process end, and the loss is said', async (_, send, cause) => {
  const { code, stderr } = await runScript(`
    ${scriptWith(send, '{ exitTimeoutMs: 100, timeoutMs: 200 }')}
    reporter.configure({ onError: () => {} });
    report(3);`);
  expect(code).toBe(0);
  expect(stderr).toContain(`eventrail: BatchingSubscriber: exiting with 3 events lost.${cause}`);
});

test.each([
  ['process.exit()', 'process.exit(3)', 3],
  ['an uncaught exception', 'throw new Error("Oops")', 1],
])('%s says what it loses', async (_, ending, expected) => {
  const { code, stderr } = await runScript(`${scriptWith('print')} report(2); ${ending};`);
  expect(code).toBe(expected);
  expect(stderr).toContain('exiting with 2 events lost. Await reporter.flush() before the process exits.');
});

test('an event reported in a later exit listener is said to be lost', async () => {
  const { stderr } = await runScript(`${scriptWith('print')} process.on('exit', () => report(1));`);
  expect(stderr).toContain('exiting with 1 event lost');
});

test('an earlier exit listener that exits does not hide the loss', async () => {
  const { code, stderr } = await runScript(
    `process.on('exit', () => process.exit(4)); ${scriptWith('print')} report(2); process.exit();`,
  );
  expect([code, stderr]).toEqual([4, expect.stringContaining('exiting with 2 events lost')]);
});

test('an onError or a send that reports does not keep the process alive', async () => {
  const looping = [
    `${scriptWith('down', '{ exitTimeoutMs: 50 }')} reporter.configure({ onError: () => report(1) });`,
    scriptWith('async () => report(1)'),
  ];
  for (const { code, stderr } of await Promise.all(looping.map((script) => runScript(`${script} report(1);`)))) {
    expect([code, stderr]).toEqual([0, expect.stringMatching(/exiting with \d events? lost/)]);
  }
});

test('many subscribers cause no warning about listeners', async () => {
  const many = 'for (let i = 0; i < 30; i++) reporter.subscribe(new BatchingSubscriber(print));';
  const { stdout, stderr } = await runScript(`${scriptWith('print')} ${many} report(1);`);
  expect([printed(stdout).length, stderr]).toEqual([31, '']);
});

test('a queued event keeps alive neither its instance nor the string that it was sliced from', async () => {
  // Each event could pin 2 MB, and the heap has room for a tenth of them.
  const { code, stdout } = await runScript(
    `${scriptWith('down', '{ exitTimeoutMs: 0 }')}
    class Uploaded {
      #body;
      constructor(n) { this.#body = Array(1000).fill(String(n).padEnd(2000)).join(''); this.start = this.#body.slice(0, 40); }
    }
    for (let n = 0; n < 300; n++) reporter.notify(new Uploaded(n));
    console.log(subscriber.stats().queued);`,
    { flags: ['--max-old-space-size=60'] },
  );
  expect([code, stdout]).toEqual([0, '300\n']);
});
