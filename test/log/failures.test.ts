import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { decodeMulti } from '@msgpack/msgpack';
import { expect, test } from 'vitest';
import { needsShell, ROOT } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';
import { IMPORTS, logging, numbersOf, recordsIn, upTo } from './logs.js';

test.each([undefined, { size: '1MB' }])(
  'a path that cannot be made is told at once and once, and is used when it can be (rotate: %o)',
  async (rotate) => {
    const obstacle = join(scratchFolder(), 'file');
    const destination = join(obstacle, 'app.log');
    fs.writeFileSync(obstacle, '');
    const { reporter, log, errors, events } = logging({ destination, rotate });
    expect(errors).toMatchObject([{ code: 'ENOTDIR', message: expect.stringContaining(destination) }]);

    for (const n of upTo(1000)) reporter.notify('a', { n });
    await expect(reporter.flush()).rejects.toThrow(/Lost 1000 records\. Cannot write to the log file .*ENOTDIR/);
    expect(log.stats()).toEqual({ queued: 0, delivered: 0, dropped: 0, failed: 1000 });
    expect([errors.length, events.length]).toEqual([1, 1000]);

    fs.rmSync(obstacle);
    reporter.notify('b');
    await reporter.flush();
    expect(recordsIn(destination)).toMatchObject([
      { name: 'b' },
      { name: 'eventrail.dropped', payload: { count: 1000 } },
    ]);
  },
);

test('a folder given as the file is named as such', () => {
  const { errors } = logging({ destination: scratchFolder() });
  expect(errors).toMatchObject([{ code: 'EISDIR' }]);
});

test('an onError that reports to the same broken log does not go round', async () => {
  const folder = scratchFolder();
  const { reporter, path, names } = logging({}, folder);
  reporter.configure({ onError: () => reporter.error('log.failed') });
  fs.rmSync(path);
  fs.mkdirSync(path);
  reporter.notify('a');
  await expect(reporter.flush()).rejects.toThrow('Lost 2 records');
  await reporter.flush();
  expect(names()).toEqual(['a', 'log.failed']);
});

test.each(['json', 'msgpack'])('a disk that fills up leaves whole %s records, and counts the rest', (format) => {
  needsShell();
  const path = join(scratchFolder(), 'app.log');
  const source = `${IMPORTS}
    reporter.subscribe(new LogSubscriber({ format: '${format}', destination: ${JSON.stringify(path)} }));
    for (let n = 0; n < 2000; n++) reporter.notify('a', { n, padding: 'x'.repeat(1000) });
    await reporter.flush().catch(() => {});
    console.log(JSON.stringify(reporter.stats().subscribers[0]));`;
  // A limit on the size of files cuts a write short just as a full disk does.
  const shell = 'ulimit -f 200 && exec "$0" --input-type=module --eval "$1"';
  const ended = spawnSync('sh', ['-c', shell, process.execPath, source], { cwd: ROOT, encoding: 'utf8' });
  const { delivered, failed } = JSON.parse(ended.stdout);
  const records: any[] = format === 'json' ? recordsIn(path) : [...decodeMulti(fs.readFileSync(path))];
  const written = records.filter(({ name }) => name === 'a');
  expect(numbersOf(written)).toEqual(upTo(written.length));
  expect([records.length, ended.status]).toEqual([delivered, 0]);
  expect(written.length).toBeGreaterThan(50);
  expect(written.length + failed).toBeGreaterThanOrEqual(2000);
  expect(ended.stderr).toMatch(/^eventrail: LogSubscriber: Cannot write to the log file .*EFBIG.*\n$/);
  if (format === 'json') expect(fs.readFileSync(path, 'utf8').at(-1)).toBe('\n');
});
