import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { decodeMulti } from '@msgpack/msgpack';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { runScript } from '../support/programs.js';
import { available } from '../support/requirements.js';
import { scratchFolder } from '../support/scratch.js';
import { filesIn, IMPORTS, logging, numbersOf, recordsIn, recordsUnder, upTo } from './logs.js';

const sizesIn = (folder) => filesIn(folder).map((name) => fs.statSync(join(folder, name)).size);
const textsIn = (folder) => filesIn(folder).map((name) => fs.readFileSync(join(folder, name), 'utf8'));

function setClock(localTime) {
  vi.setSystemTime(new Date(localTime));
  onTestFinished(() => void vi.useRealTimers());
}

async function write(options, numbers, folder = scratchFolder()) {
  const { reporter, errors } = logging(options, folder);
  for (const n of numbers) reporter.notify('a', { n });
  await reporter.close();
  expect(errors).toEqual([]);
  return folder;
}

describe('rotation by size', () => {
  test.each([
    ['20KB', 20_000],
    ['20 kib', 20_480],
    ['0.02M', 20_000],
    [30_000, 30_000],
  ])('%s fills each file without passing it, in names that sort by age', async (size, bytes) => {
    const folder = await write({ rotate: { size } }, upTo(1000));
    expect(numbersOf(recordsUnder(folder))).toEqual(upTo(1000));
    expect(filesIn(folder)[0]).toMatch(/^app\.\d{4}-\d\d-\d\d\.000001\.log$/);
    expect(Math.max(...sizesIn(folder))).toBeLessThanOrEqual(bytes);
    expect(Math.min(...sizesIn(folder).slice(0, -1))).toBeGreaterThan(bytes - 400);
  });

  test('gives a record larger than the limit a file to itself', async () => {
    const large = 'x'.repeat(50);
    const folder = await write({ format: '{payload.n}', rotate: { size: 10 } }, [large, 1, 2, large, 3]);
    expect(textsIn(folder)).toEqual([`${large}\n`, '1\n2\n', `${large}\n`, '3\n']);
  });

  test('goes on after a restart from the size and the number reached', async () => {
    const options = { format: '{payload.n}', rotate: { size: 4 } };
    const folder = await write(options, [3, 4, 5], await write(options, [0, 1, 2]));
    expect(textsIn(folder)).toEqual(['0\n1\n', '2\n3\n', '4\n5\n']);
  });

  test('cuts MessagePack between records', async () => {
    const folder = await write({ format: 'msgpack', rotate: { size: '5KB' } }, upTo(200));
    const records = filesIn(folder).flatMap((name) => [...decodeMulti(fs.readFileSync(join(folder, name)))]);
    expect([filesIn(folder).length > 3, numbersOf(records)]).toEqual([true, upTo(200)]);
  });

  test('keeps a private log private', async () => {
    const folder = scratchFolder();
    fs.writeFileSync(join(folder, 'app.log'), '', { mode: 0o600 });
    await write({ rotate: { size: 1, gzip: true } }, upTo(3), folder);
    expect(filesIn(folder).map((name) => fs.statSync(join(folder, name)).mode & 0o777)).toEqual([0o600, 0o600, 0o600]);
  });

  test('moves the file behind a link, and leaves the link', async () => {
    const [folder, real] = [scratchFolder(), scratchFolder()];
    fs.symlinkSync(join(real, 'real.log'), join(folder, 'app.log'));
    await write({ rotate: { size: 1 } }, upTo(3), folder);
    expect([filesIn(folder), numbersOf(recordsUnder(real))]).toEqual([['app.log'], upTo(3)]);
  });

  test('that cannot be done is told, and costs no record', async () => {
    const destination = join(scratchFolder(), `${'a'.repeat(240)}.log`);
    const { reporter, errors } = logging({ destination, rotate: { size: 1 }, sync: true });
    for (const n of upTo(5)) reporter.notify('a', { n });
    await reporter.flush();
    expect(numbersOf(recordsIn(destination))).toEqual(upTo(5));
    expect(errors).toMatchObject([{ code: 'ENAMETOOLONG', message: expect.stringContaining('Cannot rotate') }]);
  });
});

describe('rotation by time', () => {
  test.each([
    ['hour', '2026-03-04T09:00', '2026-03-04T09:59', '2026-03-04T10:00', '2026-03-04T09'],
    ['day', '2026-03-04T00:00', '2026-03-04T23:59', '2026-03-05T00:00', '2026-03-04'],
    ['week', '2026-03-03T12:00', '2026-03-08T23:59', '2026-03-09T00:00', '2026-03-02'],
    ['month', '2026-03-04T12:00', '2026-03-31T23:59', '2026-04-01T00:00', '2026-03-01'],
  ])('every %s names a file for the period that it covers', (every, first, last, next, period) => {
    const { reporter, folder } = logging({ format: '{name}', sync: true, rotate: { every } });
    for (const time of [first, last, next]) {
      setClock(time);
      reporter.notify(time);
    }
    expect(filesIn(folder)).toEqual([`app.${period}.000001.log`, 'app.log']);
    expect(textsIn(folder)).toEqual([`${first}\n${last}\n`, `${next}\n`]);
  });

  test("moves an earlier day's file aside after a restart", async () => {
    const options = { rotate: { every: 'day' } };
    const folder = await write(options, [0]);
    fs.utimesSync(join(folder, 'app.log'), new Date('2020-05-06T12:00'), new Date('2020-05-06T12:00'));
    await write(options, [1], folder);
    expect(filesIn(folder)).toEqual(['app.2020-05-06.000001.log', 'app.log']);
  });
});

describe('old files', () => {
  test('go oldest first, even when the clock was set back, and no other file goes', async () => {
    const folder = scratchFolder();
    const others = ['app.2020-01-01.log', 'app.error.2020-01-01.000001.log', 'app.log.1'];
    for (const name of others) fs.writeFileSync(join(folder, name), '');
    const { reporter } = logging({ format: '{name}', sync: true, rotate: { size: 1, keep: 2 } }, folder);
    for (const year of [2030, 2029, 2028, 2027, 2026]) {
      setClock(`${year}-01-01T12:00`);
      reporter.notify(`${year}`);
    }
    const kept = ['app.2027-01-01.000004.log', 'app.2028-01-01.000003.log', 'app.log'];
    expect(filesIn(folder)).toEqual([...others, ...kept].sort());
  });

  test('are all removed with keep: 0', async () => {
    const folder = await write({ rotate: { size: 1, keep: 0, gzip: true } }, upTo(3));
    expect([filesIn(folder), numbersOf(recordsUnder(folder))]).toEqual([['app.log'], [2]]);
  });

  test('are compressed by the time of close, and counted as before', async () => {
    const folder = await write({ rotate: { size: 1, keep: 3, gzip: true } }, upTo(10));
    expect(filesIn(folder).map((name) => name.endsWith('.log.gz'))).toEqual([true, true, true, false]);
    expect(numbersOf(recordsUnder(folder))).toEqual([6, 7, 8, 9]);
  });

  test('that a killed process left half compressed and locked are finished by the next', async () => {
    const folder = await write({ rotate: { size: 1 } }, upTo(2));
    fs.writeFileSync(join(folder, `.${filesIn(folder)[0]}.abc.part`), 'half');
    fs.writeFileSync(join(folder, '.app.log.lock'), '');
    await write({ rotate: { size: '1MB', gzip: true } }, [2], folder);
    expect(filesIn(folder)).toEqual([expect.stringMatching(/000001\.log\.gz$/), 'app.log']);
    expect(numbersOf(recordsUnder(folder))).toEqual(upTo(3));
  });
});

test.each([undefined, { size: '40KB' }, { size: '40KB', gzip: true }])(
  'three processes share one file with every record there once (rotate: %o)',
  async (rotate) => {
    const [folder, gate] = [scratchFolder(), scratchFolder()];
    const writer = (name) =>
      runScript(`${IMPORTS}
        reporter.subscribe(new LogSubscriber(${JSON.stringify({ destination: join(folder, 'app.log'), rotate })}));
        fs.writeFileSync(${JSON.stringify(join(gate, name))}, '');
        while (fs.readdirSync(${JSON.stringify(gate)}).length < 3) await new Promise((resolve) => setTimeout(resolve, 2));
        for (let n = 0; n < 3000; n++) {
          reporter.notify('${name}', { n });
          if (n % 7 === 0) await new Promise(setImmediate);
        }`);
    const names = ['a', 'b', 'c'];
    for (const ended of await Promise.all(names.map(writer))) expect(ended).toMatchObject({ code: 0, stderr: '' });
    const records = recordsUnder(folder);
    for (const name of names) expect(numbersOf(records.filter((record) => record.name === name))).toEqual(upTo(3000));
    if (rotate) expect(Math.max(...sizesIn(folder))).toBeLessThanOrEqual(40_000);
  },
);

const hasLogrotate = spawnSync('logrotate', ['--version']).status === 0;

test.runIf(available('logrotate', hasLogrotate)).each(['create', 'nocreate', 'copytruncate'])(
  'logrotate with %s needs no signal',
  async (mode) => {
    const { reporter, folder, path } = logging();
    const own = scratchFolder();
    fs.writeFileSync(join(own, 'conf'), `${path} {\n rotate 5\n ${mode}\n}\n`, { mode: 0o644 });
    for (const n of upTo(3)) {
      if (n > 0) expect(spawnSync('logrotate', ['-f', '-s', join(own, 'state'), join(own, 'conf')]).status).toBe(0);
      reporter.notify('a', { n });
      await reporter.flush();
    }
    expect(filesIn(folder).map((name) => numbersOf(recordsIn(join(folder, name))))).toEqual([[2], [1], [0]]);
  },
);
