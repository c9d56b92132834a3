import fs from 'node:fs';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { Reporter } from 'eventrail';
import { JsonLogSubscriber, LogSubscriber, MessagePackLogSubscriber } from 'eventrail/log';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { scratchFolder } from '../support/scratch.js';
import { filesIn, logging, numbersOf, recordsIn, upTo } from './logs.js';

describe('a log file', () => {
  test('has one JSON object a line, with a timestamp of nine digits and no absent field', async () => {
    const destination = join(scratchFolder(), 'a', 'b', 'events.jsonl');
    const reporter = new Reporter({ sourceLocation: false });
    reporter.subscribe(new JsonLogSubscriber({ destination }));
    const { id } = reporter.notify('order.placed', { orderId: 7 });
    await reporter.close();
    const timestamp = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{9}Z$/);
    expect(recordsIn(destination)).toStrictEqual([
      { id, timestamp, level: 'info', name: 'order.placed', payload: { orderId: 7 }, tags: {}, context: {} },
    ]);
  });

  test('is written when the turn ends, with no flush', async () => {
    const { reporter, log, path } = logging();
    reporter.notify('a', { n: 0 });
    expect([recordsIn(path), log.stats().queued]).toEqual([[], 1]);
    await nextTurn();
    expect(numbersOf(recordsIn(path))).toEqual([0]);
    expect(log.stats()).toEqual({ queued: 0, delivered: 1, dropped: 0, failed: 0 });
  });

  test('holds back only a small buffer during a long turn', () => {
    const { reporter, log, path } = logging();
    for (const n of upTo(5000)) reporter.notify('a', { n });
    expect(log.stats().queued).toBeLessThan(500);
    expect(numbersOf(recordsIn(path))).toEqual(upTo(5000 - log.stats().queued));
  });

  test('takes thousands of tiny records in one turn', async () => {
    const { reporter, path } = logging({ format: '{payload.n}' });
    for (const n of upTo(5000)) reporter.notify('a', { n });
    await reporter.flush();
    expect(recordsIn(path)).toEqual(upTo(5000));
  });

  test.each([
    [{ sync: true }, 'info'],
    [{}, 'fatal'],
  ])('is written before notify returns with %o at %s', (options, level) => {
    const { reporter, path } = logging(options);
    reporter[level]('a', { n: 0 });
    expect(numbersOf(recordsIn(path))).toEqual([0]);
  });

  test('is written and flushed under fake timers', async () => {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    const { reporter, path } = logging();
    reporter.notify('a', { n: 0 });
    await reporter.flush();
    expect(numbersOf(recordsIn(path))).toEqual([0]);
  });

  test('is appended to, on a new line when a crash tore its last one', async () => {
    const folder = scratchFolder();
    fs.writeFileSync(join(folder, 'app.log'), 'whole\ntor');
    const { reporter, path } = logging({ format: '{name}' }, folder);
    reporter.notify('next');
    await reporter.flush();
    expect(fs.readFileSync(path, 'utf8')).toBe('whole\ntor\nnext\n');
  });

  test('may be named by a URL, or given as a descriptor, which stays open', async () => {
    const path = join(scratchFolder(), 'with space.log');
    const fd = fs.openSync(path, 'a');
    for (const [n, destination] of [pathToFileURL(path), pathToFileURL(path).href, fd].entries()) {
      const { reporter } = logging({ destination });
      reporter.notify('a', { n });
      await reporter.close();
    }
    fs.closeSync(fd);
    expect(numbersOf(recordsIn(path))).toEqual([0, 1, 2]);
  });

  test('is opened anew when it has been moved away', async () => {
    const { reporter, path } = logging();
    reporter.notify('a', { n: 0 });
    await reporter.flush();
    fs.renameSync(path, `${path}.1`);
    reporter.notify('a', { n: 1 });
    await reporter.flush();
    expect([`${path}.1`, path].map((file) => numbersOf(recordsIn(file)))).toEqual([[0], [1]]);
  });

  test('is opened anew with no flush, when its folder has been removed', async () => {
    const { reporter, folder, path } = logging({ sync: true });
    reporter.notify('a');
    fs.rmSync(folder, { recursive: true });
    await vi.waitFor(() => {
      reporter.notify('b');
      expect(recordsIn(path).at(-1).name).toBe('b');
    });
  });

  test('goes on from the start when it has been emptied', async () => {
    const { reporter, path } = logging({ sync: true });
    reporter.notify('a', { n: 0 });
    fs.truncateSync(path);
    reporter.notify('a', { n: 1 });
    expect(numbersOf(recordsIn(path))).toEqual([1]);
  });

  test('can be subscribed again after close', async () => {
    const { reporter, log, path } = logging();
    await reporter.close();
    reporter.subscribe(log);
    reporter.notify('a', { n: 0 });
    await reporter.close();
    expect(numbersOf(recordsIn(path))).toEqual([0]);
  });

  test('keeps its other records when the format throws for one', async () => {
    const format = ({ payload }) => (payload.n === 1 ? payload.missing.field : `${payload.n}`);
    const { reporter, errors, path } = logging({ format });
    for (const n of upTo(3)) reporter.notify('a', { n });
    await reporter.flush();
    expect([recordsIn(path), errors.length]).toEqual([[0, 2], 1]);
    expect(reporter.stats().subscribers[1]).toMatchObject({ delivered: 2, failed: 1 });
  });
});

describe('a bad option', () => {
  test.each([
    [{ path: 'x' }, /Unknown option "path" in LogSubscriber: use format, destination/],
    [{ format: 'yaml' }, /Unknown format "yaml": use json, msgpack, pretty/],
    [{ destination: '' }, /not a path/],
    [
      { destination: 'https://user:hunter2@logs.test/' },
      /^The option "destination" is not a path\. For a server, see \S+$/,
    ],
    [{ destination: {} }, /a path, a file descriptor or a Writable/],
    [{ destination: null }, /a path, a file descriptor or a Writable/],
    [{ destination: -1 }, /a path, a file descriptor or a Writable/],
    [{ sync: 'yes' }, /"sync" must be true or false/],
    [{ maxBufferBytes: NaN }, /"maxBufferBytes" must be a number/],
    [{ stderrFrom: 'loud' }, /Unknown level "loud" in the option "stderrFrom"/],
    [{ stderrFrom: 'warn' }, /must be stdout/],
    [{ destination: 1, rotate: { size: 1 } }, /needs the path of a file/],
    [{ rotate: {} }, /needs "size", "every" or both/],
    [{ rotate: { size: 'big' } }, /"rotate.size" must be/],
    [{ rotate: { size: 0 } }, /"rotate.size" must be/],
    [{ rotate: { every: 'year' } }, /hour, day, week, month/],
    [{ rotate: { size: 1, keep: -1 } }, /"rotate.keep" must be/],
    [{ rotate: { size: 1, compress: true } }, /Unknown option "compress"/],
  ])('%o is refused, and no file is made', (options: any, message) => {
    const folder = scratchFolder();
    expect(() => new LogSubscriber({ destination: join(folder, 'app.log'), ...options })).toThrow(message);
    expect(filesIn(folder)).toEqual([]);
  });

  test('is a format for one of the two named forms, or a bare path', () => {
    expect(() => new JsonLogSubscriber({ format: 'pretty' } as any)).toThrow(/"format" in JsonLogSubscriber/);
    expect(() => new MessagePackLogSubscriber('a.log' as any)).toThrow(/takes an object of options: destination/);
  });
});
