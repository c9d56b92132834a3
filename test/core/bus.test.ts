import { getEventListeners } from 'node:events';
import { setImmediate as turn } from 'node:timers/promises';
import { Reporter } from 'eventrail';
import { expect, test, vi } from 'vitest';
import { runScript } from '../support/programs.js';
import { recordingReporter } from '../support/recording.js';

async function namesIn(stream) {
  const names = [];
  for await (const { name } of stream) names.push(name);
  return names;
}

test("a listener runs after notify returns, in the event's scope, and flush waits for it", async () => {
  const reporter = new Reporter();
  const heard = [];
  reporter.on('order.*', async ({ name }) => void heard.push([name, reporter.context], await turn('finished')));
  reporter.withContext({ user: 1 }, () => reporter.notify('order.placed'));
  reporter.notify('other');
  expect(heard).toEqual([]);
  await reporter.flush();
  expect(heard).toEqual([['order.placed', { user: 1 }], 'finished']);
});

test('flush also writes what a listener went on to report', async () => {
  const reporter = new Reporter();
  const [buffered, written] = [[], []];
  reporter.subscribe({
    emit: ({ name }) => void buffered.push(name),
    flush: () => void written.push(...buffered.splice(0)),
  });
  reporter.on('a', async () => reporter.notify(await turn('b')));
  reporter.notify('a');
  await reporter.flush();
  expect(written).toEqual(['a', 'b']);
});

test("a listener's failure goes to onError, and the others still run", async () => {
  const { reporter, errors } = recordingReporter();
  const other = vi.fn();
  reporter.on('e', () => JSON.parse('{'));
  reporter.on('e', other);
  reporter.notify('e');
  await reporter.flush();
  expect([errors, other.mock.calls.length]).toEqual([[expect.any(SyntaxError)], 1]);
});

test('a listener ends by its function or its signal, after hearing what came before', async () => {
  const reporter = new Reporter();
  const [ended, kept] = [new AbortController(), new AbortController()];
  const listener = vi.fn();
  const off = reporter.on('e', listener, { signal: kept.signal });
  reporter.on('e', listener, { signal: ended.signal });
  reporter.on('e', listener, { signal: AbortSignal.abort() });
  reporter.notify('e');
  off();
  ended.abort();
  expect(reporter.notify('e')).toBeUndefined();
  await reporter.flush();
  await turn();
  expect([listener.mock.calls.length, getEventListeners(kept.signal, 'abort')]).toEqual([2, []]);
});

test('once gives the first match, or the reason of its signal', async () => {
  const reporter = new Reporter();
  const next = reporter.once('a.*');
  for (const name of ['b', 'a.1', 'a.2']) reporter.notify(name);
  expect((await next).name).toBe('a.1');
  expect(reporter.stats().subscribers).toEqual([]);
  await expect(reporter.once('a', { signal: AbortSignal.abort(new Error('stop')) })).rejects.toThrow('stop');
});

test('events yields in order until the loop is left, the signal aborts or the reporter closes', async () => {
  const reporter = new Reporter();
  const controller = new AbortController();
  const [left, aborted, closed] = [
    reporter.events('*'),
    reporter.events('*', { signal: controller.signal }),
    reporter.events(),
  ];
  reporter.notify('a');
  for await (const event of left) if (event.name === 'a') break;
  controller.abort();
  expect(reporter.stats().subscribers).toHaveLength(1);
  reporter.notify('b');
  await reporter.close();
  expect([await namesIn(aborted), await namesIn(closed)]).toEqual([['a'], ['a', 'b']]);
});

test('an iterator that nobody reads is capped, and its drops are counted and said once', async () => {
  const { reporter, errors } = recordingReporter();
  reporter.events('e', { maxQueued: 3 });
  for (let n = 0; n < 10; n++) reporter.notify('e');
  await reporter.flush();
  expect(reporter.stats().subscribers[1]).toEqual({
    name: 'listener(e)',
    queued: 3,
    delivered: 0,
    dropped: 7,
    failed: 0,
  });
  expect(errors).toHaveLength(1);
});

test('a listener may answer its own event a few times, but not for ever', async () => {
  const { reporter, events, errors } = recordingReporter();
  reporter.on('retry', ({ payload }) => payload.n < 10 && reporter.notify('retry', { n: payload.n + 1 }));
  reporter.notify('retry', { n: 1 });
  await turn();
  expect([events.length, errors]).toEqual([10, []]);
  reporter.on('loop', () => reporter.notify('loop'));
  reporter.notify('loop');
  await turn();
  expect(errors).toHaveLength(1);
});

test('DEBUG=* does not make the bus print events', async () => {
  const source = `import { reporter } from 'eventrail'; reporter.on('e', () => console.log('heard')); reporter.notify('e');`;
  expect((await runScript(source, { env: { DEBUG: '*' } })).stdout).toBe('heard\n');
});

test('a listener can flush and close the reporter without waiting for itself', async () => {
  const reporter = new Reporter();
  const closed = new Promise((resolve) => {
    reporter.on('shutdown', async () => resolve(await reporter.close({ timeoutMs: 2000 }).catch((error) => error)));
  });
  reporter.notify('shutdown');
  expect(await closed).toBeUndefined();
});

test('listeners that flush at once, even after ending themselves, do not wait for each other', async () => {
  const { reporter, errors } = recordingReporter();
  const flush = () => reporter.flush({ timeoutMs: 2000 });
  const off = reporter.on('stop', () => (off(), flush()));
  reporter.on('stop', flush);
  reporter.on('stop', flush);
  reporter.notify('stop');
  await reporter.flush();
  expect(errors).toEqual([]);
});

test('a listener hears the whole of a wide fan-out of its own', async () => {
  const { reporter, errors } = recordingReporter();
  const next = { 'import.started': ['import.page', 10], 'import.page': ['import.row', 200] };
  let heard = 0;
  reporter.on('import.*', ({ name }) => {
    heard++;
    for (let n = 0; n < (next[name]?.[1] ?? 0); n++) reporter.notify(next[name][0]);
  });
  reporter.notify('import.started');
  await turn();
  expect([heard, errors]).toEqual([2011, []]);
});
