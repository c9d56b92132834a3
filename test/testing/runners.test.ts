import { cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Reporter, reporter } from 'eventrail';
import 'eventrail/vitest';
import { ROOT, runScript, startNode } from '../support/programs.ts';
import { scratchFolder } from '../support/scratch.ts';

describe('toReportEvent', () => {
  const place = () => reporter.notify('order.placed', { orderId: 7 });

  test('fails with what differs, and under not with the event that came', () => {
    expect(() => expect(place).toReportEvent('order.placed', { payload: { orderId: 8 } })).toThrow(
      'payload.orderId: expected 8, got 7',
    );
    expect(() => expect(place).not.toReportEvent()).toThrow('Expected no event, and got 1 event:\n  order.placed');
  });

  test('waits for an asynchronous function', async () => {
    const later = async () => (await null, place());
    await expect(later).toReportEvent('order.placed');
    await expect(expect(later).not.toReportEvent('order.placed')).rejects.toThrow('Expected no event');
    await expect(expect(later).toReportEvent('other')).rejects.toThrow("Expected an event 'other'");
  });

  test('listens to the reporter of its matcher', () => {
    const own = new Reporter();
    expect(() => own.notify('a')).toReportEvent('a', { reporter: own });
    expect(() => own.notify('a')).not.toReportEvent('a');
  });

  test('does not pass under not for a function that throws, or for what is no function', () => {
    expect(() => expect(() => JSON.parse('')).not.toReportEvent()).toThrow(SyntaxError);
    expect(() => expect(place()).not.toReportEvent()).toThrow('needs a function to run');
  });
});

test('an installed copy adds its matcher to Vitest as a set-up file', async () => {
  const folder = scratchFolder();
  const installed = join(folder, 'node_modules', 'eventrail');
  mkdirSync(installed, { recursive: true });
  for (const part of ['package.json', 'dist/esm']) {
    cpSync(join(ROOT, part), join(installed, part), { recursive: true });
  }
  for (const name of ['vitest', 'emittery'])
    symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name));
  writeFileSync(join(folder, 'vitest.config.mjs'), "export default { test: { setupFiles: ['eventrail/vitest'] } };");
  writeFileSync(
    join(folder, 'a.test.mjs'),
    `import { test } from 'vitest';
     import { reporter } from 'eventrail';
     test('passes', ({ expect }) => expect(() => reporter.notify('a')).toReportEvent('a'));
     test('fails', ({ expect }) => expect(() => reporter.notify('a')).toReportEvent('b'));`,
  );
  const vitest = join(ROOT, 'node_modules', 'vitest', 'vitest.mjs');
  const { stdout } = await startNode([vitest, 'run', '--reporter=json'], { cwd: folder }).ended;
  expect(JSON.parse(stdout).testResults[0].assertionResults).toMatchObject([
    { status: 'passed' },
    { status: 'failed', failureMessages: [expect.stringContaining("name: expected 'b', got 'a'")] },
  ]);
});

test('the assertions work under node:test, with the ESM and CommonJS copies keeping their captures apart', async () => {
  const { code, stdout } = await runScript(
    `
    import { createRequire } from 'node:module';
    import { test } from 'node:test';
    import { reporter } from 'eventrail';
    import { assertEventReported } from 'eventrail/testing';
    import 'eventrail/vitest';
    const { assertNoEventReported } = createRequire(process.cwd() + '/')('eventrail/testing');
    test('passes', () => Promise.all([
      assertNoEventReported(() => new Promise(setImmediate)),
      assertEventReported('a', async () => reporter.notify('a')),
    ]));
    test('fails', () => assertNoEventReported('a', () => reporter.notify('a')));`,
    { flags: ['--test-reporter=tap'] },
  );
  expect(code).toBe(1);
  expect(stdout).toMatch(/^ok 1 - passes[^]*^not ok 2 - fails[^]*Expected no event 'a'/m);
});
