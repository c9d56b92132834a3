import { AssertionError } from 'node:assert';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setImmediate as turn } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Reporter, reporter } from 'eventrail';
import { assertEventReported, assertNoEventReported, captureEvents } from 'eventrail/testing';
import { runScript } from '../support/programs.js';

const names = (events) => events.map(({ name }) => name);

function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

test('a capture is synchronous when its block is, and holds only what came during it', async () => {
  reporter.notify('before');
  const now = captureEvents(() => [reporter.notify('a'), reporter.notify('b')]);
  const later = captureEvents(async () => reporter.notify(await turn('c')));
  expect(names(now)).toEqual(['a', 'b']);
  expect(later).toBeInstanceOf(Promise);
  const events = await later;
  reporter.notify('after');
  expect([names(now), names(events)]).toEqual([['a', 'b'], ['c']]);
});

test('a failure is thrown from a synchronous block, and is a rejection from an asynchronous one', async () => {
  expect(() => assertEventReported('a', () => {})).toThrow(AssertionError);
  await expect(assertEventReported('a', async () => {})).rejects.toThrow(AssertionError);
});

test("a block's own error comes through unchanged, and no way of ending leaves a subscriber behind", async () => {
  const error = new RangeError('own');
  const fail = () => {
    throw error;
  };
  expect(() => assertEventReported('a', fail)).toThrow(error);
  await expect(assertNoEventReported(async () => fail())).rejects.toBe(error);
  await captureEvents(async () => {});
  expect(reporter.stats().subscribers).toEqual([]);
});

test('two hundred concurrent captures each see their own events alone', async () => {
  const captures = Array.from({ length: 200 }, (_, n) =>
    captureEvents(async () => {
      reporter.notify(`start.${n}`);
      for (let turns = 0; turns < n % 7; turns++) await turn();
      await reporter.withContext({ n }, async () => reporter.notify(await turn(`end.${n}`)));
    }),
  );
  expect((await Promise.all(captures)).map(names)).toEqual(captures.map((_, n) => [`start.${n}`, `end.${n}`]));
});

test('an outer capture also sees the events of those inside it', async () => {
  let inner;
  const outer = await captureEvents(async () => {
    reporter.notify('a');
    inner = await Promise.all(['b', 'c'].map((name) => captureEvents(async () => reporter.notify(await turn(name)))));
  });
  expect([names(outer), inner.map(names)]).toEqual([
    ['a', 'b', 'c'],
    [['b'], ['c']],
  ]);
});

test('every open capture sees a request from elsewhere, even to a server that was started inside a capture', async () => {
  const server = createServer((_, response) => response.end(reporter.notify('served')?.name));
  onTestFinished(() => void server.close().closeAllConnections());
  const done = gate();
  const bystander = captureEvents(() => done.opened);
  const caller = await captureEvents(async () => {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    await runScript(`await fetch('http://127.0.0.1:${(server.address() as any).port}');`);
  });
  done.open();
  expect([names(caller), names(await bystander)]).toEqual([['served'], ['served']]);
});

test('a worker that a finished capture started is heard by a later capture, and not by one that ran beside it', async () => {
  const [job, done] = [gate(), gate()];
  const beside = captureEvents(() => done.opened);
  let worker;
  const first = captureEvents(() => void (worker = job.opened.then(() => reporter.notify('worked'))));
  const later = await captureEvents(() => (job.open(), worker));
  done.open();
  expect([names(first), names(await beside), names(later)]).toEqual([[], [], ['worked']]);
});

test('a lazy thenable is started inside its capture', async () => {
  const done = gate();
  const beside = captureEvents(() => done.opened);
  const own = await captureEvents(() => ({ then: (resolve) => resolve(reporter.notify('queried')) }));
  done.open();
  expect([names(own), names(await beside)]).toEqual([['queried'], []]);
});

test('a capture listens to the reporter of its matcher, or of which that is a child', () => {
  const own = new Reporter();
  const run = () => [own.notify('own'), reporter.notify('shared')];
  expect(names(captureEvents({ reporter: own }, run))).toEqual(['own']);
  expect(names(captureEvents({ reporter: own.child({ prefix: 'p' }) }, run))).toEqual(['own']);
  expect(names(captureEvents(run))).toEqual(['shared']);
});

test('a capture keeps the tags and context around it, and takes nothing from the other subscribers', () => {
  const heard = [];
  onTestFinished(reporter.subscribe({ emit: (event) => heard.push(event) }));
  const events = reporter.withContext({ a: 1 }, () =>
    reporter.tagged('t', () => captureEvents(() => reporter.notify('e'))),
  );
  expect(events).toMatchObject([{ context: { a: 1 }, tags: { t: true } }]);
  expect(heard).toEqual(events);
});

test('a capture works under fake timers', async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const event = await assertEventReported('late', async () => {
    setTimeout(() => reporter.notify('late'), 60_000);
    await vi.runAllTimersAsync();
  });
  expect(event.name).toBe('late');
});
