import { Writable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { needsShell, runScript } from '../support/programs.js';
import { IMPORTS, logging, numbersOf, recordsOf, upTo } from './logs.js';

describe('a Writable', () => {
  test('gets one write a record, which flush waits for, and is not ended', async () => {
    const chunks = [];
    const destination = new Writable({
      write: (chunk, _, done) => void setImmediate(() => (chunks.push(chunk), done())),
    });
    const { reporter } = logging({ destination });
    for (const n of upTo(50)) reporter.notify('a', { n });
    await reporter.close();
    expect(numbersOf(chunks.map((chunk) => JSON.parse(chunk)))).toEqual(upTo(50));
    expect([destination.writableEnded, destination.listenerCount('error')]).toEqual([false, 0]);
  });

  test('that never answers holds a capped amount, and its drops are counted and told once', async () => {
    let release;
    const destination = new Writable({ write: (_, __, done) => (release ? done() : (release = done)) });
    const { reporter, log, errors, events } = logging({ destination, maxBufferBytes: 10_000 });
    for (const n of upTo(1000)) reporter.notify('a', { n });
    const { queued, dropped } = log.stats();
    expect(destination.writableLength).toBeLessThanOrEqual(10_000);
    expect([queued + dropped, events.length]).toEqual([1000, 1000]);
    expect(errors.map(String)).toEqual([expect.stringContaining('10000 bytes behind')]);
    await expect(reporter.flush({ timeoutMs: 20 })).rejects.toThrow(/has not taken \d+ records after 20 ms/);

    release();
    await expect(reporter.flush()).rejects.toThrow(`Lost ${dropped} records`);
    expect(events.slice(1000)).toMatchObject([{ name: 'eventrail.dropped', payload: { count: dropped } }]);
    await reporter.flush();
  });

  test('that fails gives one error, and does not end the process', async () => {
    const destination = new Writable({ write: (_, __, done) => done(new Error('The disk is on fire')) });
    const { reporter, log, errors } = logging({ destination });
    for (const n of upTo(20)) reporter.notify('a', { n });
    await expect(reporter.flush()).rejects.toThrow(/Lost 20 records.*on fire/);
    expect(errors.map(String)).toEqual(['Error: Cannot write to the log stream: The disk is on fire']);
    expect(log.stats()).toEqual({ queued: 0, delivered: 0, dropped: 0, failed: 20 });
  });

  test('that its owner has ended is not written to', async () => {
    const destination = new Writable({ write: (_, __, done) => done() }).end();
    const { reporter, errors } = logging({ destination });
    reporter.notify('a');
    expect([errors.map(String), destination.errored]).toEqual([[expect.stringContaining('has been closed')], null]);
  });
});

describe('the console', () => {
  const script = (options) => `${IMPORTS}
    reporter.subscribe(new LogSubscriber(${options}));
    for (const level of ['info', 'warn', 'info', 'fatal']) reporter[level](level);`;

  test('is split by stderrFrom', async () => {
    const ended = await runScript(script(`{ format: '{name}', stderrFrom: 'warn' }`));
    expect(ended).toMatchObject({ stdout: 'info\ninfo\n', stderr: 'warn\nfatal\n' });
  });

  test('keeps the order of a split where both sides go to one place', async () => {
    needsShell();
    const { stdout } = await runScript(`
      const shell = '"$0" --input-type=module --eval "$1" 2>&1';
      const source = ${JSON.stringify(script(`{ format: '{name}', stderrFrom: 'warn' }`))};
      (await import('node:child_process')).spawnSync('sh', ['-c', shell, process.execPath, source], { stdio: 'inherit' });`);
    expect(stdout).toBe('info\nwarn\ninfo\nfatal\n');
  });

  test('goes through a `write` that a process manager has replaced', async () => {
    const replace = `process.stdout.write = (chunk, done) => process.stderr.write('seen ' + chunk, done);`;
    const ended = await runScript(replace + script(`{ format: '{name}' }`));
    expect(ended).toMatchObject({ stdout: '', stderr: 'seen info\nseen warn\nseen info\nseen fatal\n' });
  });

  test('is written from a worker thread', async () => {
    const { stdout } = await runScript(`
      import { Worker } from 'node:worker_threads';
      new Worker(${JSON.stringify(script('{}'))}, { eval: true });`);
    expect(recordsOf(stdout).map(({ name }) => name)).toEqual(['info', 'warn', 'info', 'fatal']);
  });
});
