import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { readEvents } from 'eventrail/log';
import { describe, expect, test, vi } from 'vitest';
import { needsShell, ROOT, runScript, startNode } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';
import { IMPORTS, numbersOf, recordsIn, recordsOf, upTo } from './logs.js';

const report = (count, padding = 0) =>
  `for (let n = 0; n < ${count}; n++) reporter.notify('a', { n, padding: 'x'.repeat(${padding}) });`;

/** Starts a script whose stdout is not read until the test resumes it. */
function startUnread(source) {
  const started = startNode(['--input-type=module', '--eval', IMPORTS + source]);
  started.child.stdout.pause();
  const said = (word) => vi.waitFor(() => expect(started.output.stderr).toContain(word), { timeout: 50_000 });
  return { ...started, said };
}

describe.each([
  ['its natural end', '', 0],
  ['process.exit(3)', 'process.exit(3);', 3],
  ['an uncaught exception', 'throw new Error("boom");', 1],
  ['an unhandled rejection', 'Promise.reject(new Error("boom"));', 1],
])('after %s', (_, ending, code) => {
  test('files have every record, and the exit code is the same', async () => {
    const folder = scratchFolder();
    const ended = await runScript(`${IMPORTS}
      process.chdir(${JSON.stringify(folder)});
      reporter.subscribe(new LogSubscriber({ destination: 'json' }));
      reporter.subscribe(new LogSubscriber({ destination: 'msgpack', format: 'msgpack' }));
      reporter.subscribe(new LogSubscriber({ destination: 'rotating', rotate: { size: '1GB' } }));
      reporter.subscribe(new LogSubscriber({ destination: fs.createWriteStream('stream') }));
      ${report(1000)} ${ending}`);
    expect(ended.code).toBe(code);
    for (const name of ['json', 'msgpack', 'rotating', 'stream']) {
      const events = [];
      for await (const event of readEvents(join(folder, name))) events.push(event);
      expect(numbersOf(events), name).toEqual(upTo(1000));
    }
  });

  test('a slowly read pipe has every record, and the exit code is the same', async () => {
    const { child, ended, said } = startUnread(`
      reporter.subscribe(new JsonLogSubscriber());
      ${report(3000, 200)} fs.writeSync(2, 'reported'); ${ending}`);
    await said('reported');
    await sleep(100);
    child.stdout.resume();
    const { stdout, code: actual } = await ended;
    expect([numbersOf(recordsOf(stdout)), actual]).toEqual([upTo(3000), code]);
  });
});

test('what an exit listener reports is written, even by a log that it makes', async () => {
  const { stdout } = await runScript(`${IMPORTS}
    process.on('exit', () => {
      reporter.subscribe(new LogSubscriber({ format: '{name}' }));
      reporter.notify('last');
    });`);
  expect(stdout).toBe('last\n');
});

test('an earlier exit listener that exits does not cost a record', async () => {
  const ended = await runScript(`${IMPORTS}
    process.on('exit', () => { reporter.notify('last'); process.exit(4); });
    reporter.subscribe(new LogSubscriber({ format: '{name}' }));
    reporter.notify('first');
    process.exit();`);
  expect(ended).toMatchObject({ stdout: 'first\nlast\n', code: 4 });
});

test('an exit listener that is prepended later, and exits, does not cost a record', async () => {
  const ended = await runScript(`${IMPORTS}
    reporter.subscribe(new LogSubscriber({ format: '{name}' }));
    process.prependListener('exit', () => process.exit(4));
    reporter.notify('first');
    process.exit();`);
  expect(ended).toMatchObject({ stdout: 'first\n', code: 4 });
});

test('an open file stream has each record once after process.exit', async () => {
  const path = join(scratchFolder(), 'stream');
  await runScript(`${IMPORTS}
    const destination = fs.createWriteStream(${JSON.stringify(path)});
    await new Promise((resolve) => destination.on('ready', resolve));
    reporter.subscribe(new LogSubscriber({ destination }));
    process.on('exit', () => reporter.notify('a', { n: 100 }));
    ${report(100)} process.exit();`);
  expect(numbersOf(recordsIn(path)).sort((a, b) => a - b)).toEqual(upTo(101));
});

test('many logs add no signal handler and no warning', async () => {
  const ended = await runScript(`${IMPORTS}
    for (let n = 0; n < 30; n++) reporter.subscribe(new LogSubscriber({ format: () => undefined }));
    reporter.notify('a');
    console.log(process.eventNames().filter((name) => String(name).startsWith('SIG')).length);`);
  expect(ended).toMatchObject({ stdout: '0\n', stderr: '', code: 0 });
});

describe('a pipe', () => {
  test('that is slower than the cap slows the process, and loses nothing', async () => {
    const { child, ended, said } = startUnread(`
      reporter.subscribe(new JsonLogSubscriber({ maxBufferBytes: 100_000 }));
      fs.writeSync(2, 'starting'); ${report(300, 9000)} await reporter.flush();`);
    await said('starting');
    await sleep(200);
    child.stdout.resume();
    expect(numbersOf(recordsOf((await ended).stdout))).toEqual(upTo(300));
  });

  test('that is never read costs records, which are counted, and not the process', async () => {
    const { child, ended, said } = startUnread(`
      reporter.subscribe(new JsonLogSubscriber({ maxBufferBytes: 200_000, stallTimeoutMs: 100 }));
      ${report(5000, 800)}
      await reporter.flush({ timeoutMs: 10 }).catch((error) => console.error(error.message));
      console.error(JSON.stringify(reporter.stats().subscribers[0]));`);
    await said('the process ends with');
    child.stdout.resume();
    const { stdout, stderr, code } = await ended;
    const { queued, delivered, dropped } = JSON.parse(/^\{.*/m.exec(stderr)[0]);
    expect([queued + delivered + dropped, code]).toEqual([5000, 0]);
    expect(queued).toBeLessThan(250);
    expect(recordsOf(stdout).length).toBeGreaterThanOrEqual(delivered);
    expect(stderr.match(/has taken nothing for 100 ms/g)).toHaveLength(1);
    expect(stderr).toMatch(/stdout has not taken \d+ records/);
  });

  test('that is shared with console.log has every line of both whole', async () => {
    const { child, ended, said } = startUnread(`
      reporter.subscribe(new JsonLogSubscriber());
      console.error('starting');
      for (let n = 0; n < 40; n++) {
        console.log(JSON.stringify({ name: 'console', payload: { n, padding: 'y'.repeat(70_000) } }));
        reporter.notify('a', { n, padding: 'x'.repeat(70_000) });
        await new Promise((resolve) => setTimeout(resolve, 2));
      }`);
    await said('starting');
    await sleep(200);
    child.stdout.resume();
    const records = recordsOf((await ended).stdout);
    for (const name of ['a', 'console']) {
      expect(numbersOf(records.filter((record) => record.name === name))).toEqual(upTo(40));
    }
  });

  test('that three processes share has every record whole', async () => {
    needsShell();
    const writer = `${IMPORTS} reporter.subscribe(new JsonLogSubscriber()); ${report(2000, 300)}`;
    const shell = '(for n in 1 2 3; do "$0" --input-type=module --eval "$1" & done; wait) | (sleep 1; cat)';
    const { stdout } = await promisify(execFile)('sh', ['-c', shell, process.execPath, writer], {
      cwd: ROOT,
      maxBuffer: 1e8,
    });
    const records = recordsOf(stdout);
    expect(numbersOf(records).sort((a, b) => a - b)).toEqual(upTo(2000).flatMap((n) => [n, n, n]));
    expect(new Set(records.map(({ id }) => id)).size).toBe(6000);
  });

  test('that is closed gives one error, and the process goes on', async () => {
    const { child, ended } = startUnread(`
      reporter.subscribe(new JsonLogSubscriber());
      while (reporter.stats().subscribers[0].failed < 50) {
        reporter.notify('a');
        await new Promise((resolve) => setTimeout(resolve, 1));
      }
      console.error('went on');`);
    child.stdout.destroy();
    const { stderr, code } = await ended;
    expect(stderr).toMatch(/^eventrail: JsonLogSubscriber: Cannot write to the log on stdout: EPIPE.*\nwent on\n$/);
    expect(code).toBe(0);
  });
});

test('a file stream that is still opening at exit does not empty what was rescued', async () => {
  const file = join(scratchFolder(), 'stream');
  // The one thread of the pool is kept busy, so that the stream's open comes late.
  const source = `${IMPORTS}
    (await import('node:crypto')).pbkdf2('a', 'b', 100_000, 32, 'sha256', () => {});
    reporter.subscribe(new LogSubscriber({ destination: fs.createWriteStream(${JSON.stringify(file)}) }));
    await new Promise((resolve) => process.nextTick(resolve));
    ${report(10)} process.exit();`;
  await runScript(source, { env: { UV_THREADPOOL_SIZE: '1' } });
  expect(numbersOf(recordsIn(file))).toEqual(upTo(10));
});

describe.each([
  ['a pipe', () => undefined],
  ['a file', () => join(scratchFolder(), 'log.jsonl')],
])('a process that is killed in the middle of a turn', (place, destinationOf) => {
  test(`has written that turn's first error, and all before it, to ${place}`, async () => {
    const destination = destinationOf();
    const { stdout, signal } = await runScript(`${IMPORTS}
      reporter.subscribe(new JsonLogSubscriber({ destination: ${JSON.stringify(destination)} }));
      reporter.error('a', { n: 0 });
      await new Promise(setImmediate);
      reporter.info('a', { n: 1 });
      reporter.error('a', { n: 2 });
      reporter.error('a', { n: 3 });
      process.kill(process.pid, 'SIGKILL');`);
    expect(signal).toBe('SIGKILL');
    expect(numbersOf(destination ? recordsIn(destination) : recordsOf(stdout))).toEqual([0, 1, 2]);
  });
});
