import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { BatchingSubscriber, DeliveryError } from 'eventrail/delivery';
import { readEvents } from 'eventrail/log';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { needsShell, runScript, startNode } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';
import { deliveringTo, down, printed, range, scriptWith, until } from './destination.js';

const nextTurn = () => new Promise((resolve) => setImmediate(resolve));
const filesIn = (spool) =>
  fs
    .readdirSync(spool)
    .filter((name) => name.endsWith('.spool'))
    .sort()
    .map((name) => join(spool, name));
const sizeOf = (spool) => filesIn(spool).reduce((sum, file) => sum + fs.statSync(file).size, 0);
const spooling = (spool, send = 'down', more = '') => scriptWith(send, `{ spool: ${JSON.stringify(spool)}, ${more} }`);
const KILL = `process.kill(process.pid, 'SIGKILL');`;

/** Leaves one file in the spool, with a frame for each group of numbers. */
async function leave(spool, ...frames) {
  const rig = deliveringTo(down, { spool });
  for (const numbers of frames) {
    rig.report(numbers);
    await nextTurn();
  }
  await expect(rig.subscriber.close({ timeoutMs: 0 })).rejects.toThrow(`keeps ${frames.flat().length} event`);
  return filesIn(spool)[0];
}

async function recover(spool) {
  const rig = deliveringTo(undefined, { spool });
  await rig.reporter.close();
  return rig;
}

/** A process that has spooled 0 to 99 for a destination that is down, and lives on. */
async function startHolder(spool) {
  const script = `${spooling(spool)} report(100); await nextTurn(); console.log('spooled'); setInterval(() => {}, 1000);`;
  const holder = startNode(['--input-type=module', '--eval', script]);
  await until(() => expect(holder.output.stdout).toBe('spooled\n'));
  return holder;
}

describe('the next process delivers', () => {
  test.each([
    ['kill -9 one turn later', `await nextTurn(); ${KILL}`],
    ['process.exit() at once', 'process.exit(1);'],
    ['an uncaught exception', 'throw new Error("Oops");'],
    [
      'an exit in the middle of a retry',
      // The pause before a retry starts as soon as onError has been called. The interval keeps the process alive.
      `setInterval(() => {}, 1000);
      await new Promise((resolve) => reporter.configure({ onError: ({ message }) => resolve(console.error(message)) }));
      process.exit();`,
    ],
    ['giving up at the end of the script', ''],
  ])('what was left by %s, before its own events', async (_, ending) => {
    const spool = scratchFolder();
    const { stderr } = await runScript(`${spooling(spool, 'down', 'exitTimeoutMs: 20')} report(7000); ${ending}`);
    expect(stderr).not.toContain('lost');
    const rig = deliveringTo(undefined, { spool });
    rig.report([7000]);
    await rig.reporter.close();
    expect(rig.numbers()).toEqual(range(7001));
    expect(rig.subscriber.stats()).toEqual({ queued: 0, delivered: 7001, dropped: 0, failed: 0 });
    expect([rig.errors, fs.readdirSync(spool)]).toEqual([[], []]);
  });

  test('again only the batch that was under way', async () => {
    const spool = scratchFolder();
    const send = `async (events) => { if (events[0].payload.n === 30) ${KILL} }`;
    await runScript(`${spooling(spool, send, 'maxBatchEvents: 10')} report(100);`);
    expect((await recover(spool)).numbers()).toEqual(range(70, 30));
  });

  test('what was reported in an exit listener', async () => {
    const spool = scratchFolder();
    await runScript(`${spooling(spool, 'print')} process.on('exit', () => report(2));`);
    expect((await recover(spool)).numbers()).toEqual(range(2));
  });

  describe.each([
    ['throws', 'throw new Error("Clean-up failed")'],
    ['exits', 'process.exit(4)'],
  ])("when the application's exit listener %s", (_, ending) => {
    const listener = `() => { report(1, 5); ${ending}; }`;
    test.each([
      ['added before the subscriber', `process.on('exit', ${listener});`, ''],
      ['prepended after it', '', `process.prependListener('exit', ${listener});`],
    ])('the last events, with the listener %s', async (_, before, after) => {
      const spool = scratchFolder();
      const { stderr } = await runScript(`${before} ${spooling(spool)} ${after} report(5); process.exit(1);`);
      expect(stderr).not.toContain('lost');
      expect((await recover(spool)).numbers()).toEqual(range(6));
    });
  });

  test('what was reported to a subscriber that an exit listener made', async () => {
    const spool = scratchFolder();
    await runScript(`${scriptWith('print')} process.on('exit', () => {
      reporter.subscribe(new BatchingSubscriber(print, { spool: ${JSON.stringify(spool)} }));
      report(2);
    });`);
    expect((await recover(spool)).numbers()).toEqual(range(2));
  });

  test('even if it reports nothing, never flushes and simply ends', async () => {
    const spool = scratchFolder();
    await leave(spool, range(5));
    const { stdout, stderr } = await runScript(spooling(spool, 'print'));
    expect([printed(stdout), stderr, filesIn(spool)]).toEqual([range(5), '', []]);
  });

  test('a file of version 1, byte for byte as it was first written', async () => {
    const spool = scratchFolder();
    const line = (n) =>
      `{"id":"e${n}","timestamp":"2026-01-02T03:04:05.000000006Z","level":"info","name":"a","payload":{"n":${n}},"tags":{},"context":{}}\n`;
    const heads = Buffer.from('455653504f4f4c0101000000c63cd7dcff4556fe689f8694740100000000000003000000', 'hex');
    const name = '01767323045000-00000000-0123456789ab.s0123456789ab.v1.spool';
    fs.writeFileSync(join(spool, name), Buffer.concat([heads, Buffer.from(range(3).map(line).join(''))]));
    const rig = await recover(spool);
    expect([rig.numbers(), rig.errors]).toEqual([[1, 2], []]);
  });
});

describe('a shared directory', () => {
  test.each([
    ['a short path', ''],
    ['a path too long for a socket', 'long/'.repeat(30)],
  ])('at %s keeps the events of a living process its own, until it dies', async (_, below) => {
    const spool = join(scratchFolder(), below);
    const holder = await startHolder(spool);
    // Stopped, it is as silent as one that is busy.
    holder.child.kill('SIGSTOP');
    const rig = deliveringTo(undefined, { spool });
    rig.report([100]);
    await rig.reporter.flush();
    expect(rig.numbers()).toEqual([100]);
    holder.child.kill('SIGKILL');
    await until(() => expect(rig.numbers()).toEqual([100, ...range(100)]));
  });

  test('gives each orphan to one of several processes that start together', async () => {
    const spool = scratchFolder();
    await runScript(`${spooling(spool)} report(20_000); process.exit();`);
    const results = await Promise.all(
      range(3).map(() => runScript(`${spooling(spool, 'print')} await reporter.flush();`)),
    );
    expect(results.flatMap(({ stdout }) => printed(stdout)).sort((a, b) => a - b)).toEqual(range(20_000));
  });

  describe.each([
    ['a short path', 'a/b/spool'],
    ['a path too long for a socket', 'long/'.repeat(30)],
  ])('at %s', (_, below) => {
    test('can be created by several processes at once, which deliver or refuse each event once', async () => {
      const folder = scratchFolder();
      const [spool, go] = [join(folder, below), join(folder, 'go')];
      const send = `async (events) => {
        if (events.some(({ payload }) => payload.n % 10 === 0)) throw new DeliveryError('No.', { retry: false });
        for (const { payload } of events) console.log(payload.n);
      }`;
      // Imports are hoisted, so each process has loaded the package by the time it waits for the file.
      const script = (from) => `import { existsSync, writeSync } from 'node:fs';
        writeSync(2, 'ready');
        while (!existsSync(${JSON.stringify(go)})) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
        ${spooling(spool, send)}
        reporter.configure({ onError: ({ message }) => message === 'No.' || console.error(message) });
        report(100, ${from});
        await reporter.close();`;
      const children = range(4).map((n) => startNode(['--input-type=module', '--eval', script(n * 100)]));
      await until(() => expect(children.map(({ output }) => output.stderr)).toEqual(Array(4).fill('ready')));
      fs.writeFileSync(go, '');
      const results = await Promise.all(children.map(({ ended }) => ended));
      expect(results.map(({ code, stderr }) => [code, stderr])).toEqual(Array(4).fill([0, 'ready']));
      expect(results.flatMap(({ stdout }) => printed(stdout))).toEqual(range(400).filter((n) => n % 10 !== 0));
      const refused = [];
      for await (const { payload } of readEvents(join(spool, 'refused.jsonl'))) refused.push(payload.n);
      expect(refused.sort((a, b) => a - b)).toEqual(range(40).map((n) => n * 10));
      expect(fs.readdirSync(spool)).toEqual(['refused.jsonl']);
    });

    test('keeps the events of a living process its own after another has re-created the directory', async () => {
      const spool = join(scratchFolder(), below);
      const script = `${spooling(spool)} await reporter.flush(); setInterval(() => {}, 1000);
        process.on('SIGUSR2', async () => { report(100); await nextTurn(); console.log('spooled'); });
        console.log('ready');`;
      const holder = startNode(['--input-type=module', '--eval', script]);
      await until(() => expect(holder.output.stdout).toBe('ready\n'));
      fs.rmSync(spool, { recursive: true });
      const rig = deliveringTo(undefined, { spool });
      holder.child.kill('SIGUSR2');
      await until(() => expect(holder.output.stdout).toBe('ready\nspooled\n'));
      await rig.reporter.flush();
      expect(rig.numbers()).toEqual([]);
      holder.child.kill('SIGKILL');
      await until(() => expect(rig.numbers()).toEqual(range(100)));
    });

    test('lets an idle subscriber tell living from dead after another process has re-created the directory', async () => {
      const spool = join(scratchFolder(), below);
      const rig = deliveringTo(down, { spool });
      await rig.reporter.flush();
      fs.rmSync(spool, { recursive: true });
      const holder = await startHolder(spool);
      await rig.reporter.flush({ timeoutMs: 1000 });
      expect(rig.subscriber.stats().queued).toBe(0);
      holder.child.kill('SIGKILL');
      await until(() => expect(rig.subscriber.stats().queued).toBe(100));
      // The files that it took over are protected from the next process too.
      const next = await runScript(`${spooling(spool, 'print')} await reporter.flush();`);
      expect([next.code, printed(next.stdout)]).toEqual([0, []]);
    });
  });

  test('goes by the pid of an owner that could make no socket', async () => {
    const spool = scratchFolder();
    const { child, ended } = startNode(['--eval', 'setInterval(() => {}, 1000)']);
    const file = await leave(spool, range(3));
    fs.renameSync(file, file.replace(/\.s(\w+)\.v1/, `.p${child.pid}-$1.v1`));
    expect((await recover(spool)).numbers()).toEqual([]);
    child.kill('SIGKILL');
    await ended;
    expect((await recover(spool)).numbers()).toEqual(range(3));
  });

  test('is refused to a subscriber of another kind', () => {
    const spool = scratchFolder();
    deliveringTo(undefined, { spool });
    class Other extends BatchingSubscriber {}
    expect(() => new Other(async () => {}, { spool })).toThrow('Give each destination its own directory.');
  });

  test('keeps files that are not ours, and those of a later version', async () => {
    const spool = scratchFolder();
    const file = await leave(spool, [0]);
    fs.renameSync(file, file.replace('.v1.', '.v2.'));
    fs.writeFileSync(join(spool, 'notes.txt'), 'mine');
    const rig = await recover(spool);
    expect([rig.numbers(), fs.readdirSync(spool).length]).toEqual([[], 2]);
    expect(rig.errors).toMatchObject([{ message: expect.stringContaining('another version of eventrail') }]);
  });
});

describe('damage', () => {
  test('a torn tail costs only the last write, which is counted and told', async () => {
    const spool = scratchFolder();
    const file = await leave(spool, range(5), range(3, 5));
    fs.truncateSync(file, fs.statSync(file).size - 10);
    const rig = await recover(spool);
    expect(rig.numbers()).toEqual(range(5));
    expect(rig.errors[0].message).toContain('torn or damaged, with at least 3 events lost');
    expect(rig.arrived().at(-1)).toMatchObject({ name: 'eventrail.dropped', payload: { count: 3 } });
  });

  test('any one changed byte costs at most its own write, and never gives a wrong event', async () => {
    const original = await leave(scratchFolder(), [0, 1], [2, 3], [4, 5]);
    const content = fs.readFileSync(original);
    const frameBytes = (content.length - 16) / 3;
    const anywhere = fc.oneof(fc.nat(40), fc.nat(content.length - 1));
    const property = fc.asyncProperty(anywhere, fc.integer({ min: 1, max: 255 }), async (at, flip) => {
      const spool = scratchFolder();
      const changed = Buffer.from(content);
      changed[at] ^= flip;
      fs.writeFileSync(join(spool, original.split('/').at(-1)), changed);
      const rig = await recover(spool);
      const hit = Math.floor((at - 16) / frameBytes);
      expect(rig.numbers()).toEqual(range(6).filter((n) => n >> 1 !== hit));
      expect(rig.errors).toHaveLength(hit < 0 ? 0 : 1);
    });
    await fc.assert(property, { seed: 8, numRuns: 60 });
  });

  test.each([
    ['empty', Buffer.alloc(0)],
    ['all zeros, as after a power cut', Buffer.alloc(4096)],
  ])('a file that is %s is cleared away', async (_, content) => {
    const spool = scratchFolder();
    fs.writeFileSync(await leave(spool, [0]), content);
    expect([(await recover(spool)).numbers(), filesIn(spool)]).toEqual([[], []]);
  });

  test('a directory removed in use is made again, and what went with it is counted', async () => {
    const spool = join(scratchFolder(), 'spool');
    const rig = deliveringTo(down, { spool, maxSpoolBytes: 400_000 });
    rig.report(range(1000));
    await until(() => expect(rig.attempts).toBeGreaterThan(0));
    fs.rmSync(spool, { recursive: true });
    rig.behave = () => {};
    await rig.reporter.flush();
    const { dropped } = rig.subscriber.stats();
    expect([dropped > 0, dropped + rig.numbers().length]).toEqual([true, 1000]);
    rig.behave = down;
    rig.report([1000]);
    await rig.subscriber.close({ timeoutMs: 0 }).catch(() => {});
    expect((await recover(spool)).numbers()).toEqual([1000]);
  });
});

describe('limits', () => {
  test('past maxSpoolBytes events wait in memory, then are dropped, and the rest arrive in order', async () => {
    const spool = scratchFolder();
    const rig = deliveringTo(down, { spool, maxSpoolBytes: 100_000, maxQueueBytes: 50_000 });
    rig.report(range(2000));
    await nextTurn();
    expect([sizeOf(spool) > 80_000, sizeOf(spool) <= 100_000]).toEqual([true, true]);
    expect(rig.errors[0].message).toContain('it is full (maxSpoolBytes is 100000)');
    const { queued, dropped } = rig.subscriber.stats();
    expect([dropped > 0, queued + dropped]).toEqual([true, 2000]);
    rig.behave = () => {};
    await rig.reporter.flush();
    expect(rig.numbers()).toEqual(range(queued));
  });

  test('the cap counts what other processes left', async () => {
    const spool = scratchFolder();
    const script = `${spooling(spool, 'down', 'maxSpoolBytes: 100_000')} report(350); process.exit();`;
    expect((await runScript(script)).stderr).toBe('');
    expect((await runScript(script)).stderr).toMatch(/exiting with \d+ events lost/);
    expect(sizeOf(spool)).toBeLessThanOrEqual(100_000);
  });

  test('a burst far larger than the queue loses nothing', async () => {
    const rig = deliveringTo(undefined, { spool: scratchFolder(), maxQueueBytes: 1000 });
    rig.report(range(3000));
    await rig.reporter.flush();
    expect(rig.numbers()).toEqual(range(3000));
  });

  test('a disk that fills in the middle of a write keeps a sound file, and takes the events once it has room', async () => {
    const spool = scratchFolder();
    const rig = deliveringTo(down, { spool, batchDelayMs: 3_600_000 });
    rig.report(range(5));
    await nextTurn();
    const full = vi.spyOn(fs, 'writevSync').mockImplementation((fd, parts: any, position) => {
      fs.writeSync(fd, parts[0], 0, 10, position);
      throw Object.assign(new Error('ENOSPC: no space left on device, write'), { code: 'ENOSPC' });
    });
    onTestFinished(() => full.mockRestore());
    const before = sizeOf(spool);
    rig.report(range(5, 5));
    await nextTurn();
    expect(sizeOf(spool)).toBe(before);
    expect(rig.errors).toMatchObject([{ message: expect.stringContaining('events wait in memory: ENOSPC') }]);
    full.mockRestore();
    await until(() => expect(sizeOf(spool)).toBeGreaterThan(before));
    await expect(rig.subscriber.close({ timeoutMs: 0 })).rejects.toThrow('keeps 10 events');
    const next = await recover(spool);
    expect([next.numbers(), next.errors]).toEqual([range(10), []]);
  });

  test('when the kernel refuses the writes, events still arrive', async () => {
    needsShell();
    const script = `${spooling(scratchFolder(), 'print')} process.on('SIGXFSZ', () => {}); report(3); await nextTurn(); report(2000, 3);
      reporter.flush().then(() => console.log(subscriber.stats().dropped));`;
    const limited = [
      '-c',
      'ulimit -f 8 && exec "$@" 2>&1',
      'sh',
      process.execPath,
      '--input-type=module',
      '--eval',
      script,
    ];
    const [error, ...lines] = execFileSync('sh', limited, { encoding: 'utf8' }).split('\n');
    expect(error).toContain('EFBIG');
    expect(printed(lines.join('\n'))).toEqual([...range(2003), 0]);
  });
});

test('the directory and its files are private', async () => {
  const spool = join(scratchFolder(), 'new', 'spool');
  deliveringTo(down, { spool }).report([0]);
  await nextTurn();
  const modes = ['.', ...fs.readdirSync(spool)].map((name) => fs.statSync(join(spool, name)).mode & 0o777);
  expect(modes).toEqual([0o700, 0o600, 0o600]);
});

test('spoolFsync waits for the disk once a turn, and without it nothing does', async () => {
  const sync = vi.spyOn(fs, 'fdatasyncSync');
  onTestFinished(() => sync.mockRestore());
  for (const spoolFsync of [false, true]) {
    deliveringTo(down, { spool: scratchFolder(), spoolFsync }).report(range(10));
    await nextTurn();
    expect(sync).toHaveBeenCalledTimes(Number(spoolFsync));
  }
});

test('an event that is refused for good is kept in refused.jsonl', async () => {
  const spool = scratchFolder();
  const refuse = (events) =>
    events.some(({ payload }) => payload.n === 1) && Promise.reject(new DeliveryError('No.', { retry: false }));
  const rig = deliveringTo(refuse, { spool });
  rig.report(range(3));
  await rig.reporter.close();
  const kept = [];
  for await (const event of readEvents(join(spool, 'refused.jsonl'))) kept.push(event);
  expect([kept, filesIn(spool)]).toEqual([[rig.events[1]], []]);
});

test('a path that cannot be a directory is refused at once', () => {
  const file = join(scratchFolder(), 'file');
  fs.writeFileSync(file, '');
  expect(() => new BatchingSubscriber(async () => {}, { spool: file })).toThrow(
    `Cannot use ${file} as a spool: EEXIST`,
  );
});
