import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { errorContext, measured } from 'eventrail';
import { runScript } from '../support/programs.ts';
import { recordingReporter } from '../support/recording.ts';

async function drain(generator) {
  const values = [];
  for await (const value of generator) values.push(value);
  return values;
}

function answering(options) {
  const recording = recordingReporter(options);
  const { reporter } = recording;
  async function* answer(failure?) {
    try {
      for (const n of [1, 2]) {
        await sleep(5);
        reporter.notify('chunk');
        yield n;
      }
      if (failure) throw failure;
    } finally {
      reporter.notify('cleanup');
    }
  }
  return { ...recording, answer };
}

describe('a scope covers the whole iteration of a generator', () => {
  test.each([
    ['tagged', (reporter, fn) => reporter.tagged('ai', fn), { tags: { ai: true } }],
    ['withContext', (reporter, fn) => reporter.withContext({ user: 7 }, fn), { context: { user: 7 } }],
    ['resume', (reporter, fn) => reporter.resume({ context: { user: 7 } }, fn), { context: { user: 7 } }],
    ['bind', (reporter, fn) => reporter.withContext({ user: 7 }, () => reporter.bind(fn))(), { context: { user: 7 } }],
    ['an async block', (reporter, fn) => reporter.tagged('ai', async () => fn()), { tags: { ai: true } }],
    [
      'nested blocks',
      (reporter, fn) => reporter.tagged('a', () => reporter.tagged('b', fn)),
      { tags: { a: true, b: true } },
    ],
  ])('%s', async (_, open, expected) => {
    const { reporter, events, answer } = answering();
    for await (const n of await open(reporter, answer)) reporter.notify('consumer', { n });
    const scopeOf = ({ tags, context }) => ({ tags, context });
    const empty = { tags: {}, context: {} };
    const inside = { ...empty, ...expected };
    expect(events.map(scopeOf)).toEqual([inside, empty, inside, empty, inside]);
  });

  test('interleaved iterations keep their own context, with changes made between two yields', async () => {
    const { reporter } = recordingReporter();
    async function* count() {
      reporter.setContext({ step: reporter.context.user });
      yield;
      yield reporter.context;
    }
    const streams = [1, 2].map((user) => reporter.withContext({ user }, count));
    const seen = await Promise.all(streams.map(drain));
    expect(seen.map((values) => values[1])).toEqual([1, 2].map((user) => ({ user, step: user })));
  });

  test('a generator that two blocks return runs in the scope of the one that is iterated', async () => {
    const { reporter } = recordingReporter();
    const shared = (async function* () {
      for (;;) yield reporter.context.user;
    })();
    const [first, second] = [1, 2].map((user) => reporter.withContext({ user }, () => shared));
    expect([await first.next(), await second.next(), await shared.next()].map(({ value }) => value)).toEqual([
      1,
      2,
      undefined,
    ]);
  });

  test('a synchronous generator stays synchronous, and takes values and gives its result', () => {
    const { reporter } = recordingReporter();
    const generator = reporter.withContext({ user: 7 }, function* () {
      return (yield reporter.context.user) + 1;
    });
    expect([generator.next(), generator.next(1)]).toEqual([
      { value: 7, done: false },
      { value: 2, done: true },
    ]);
  });

  test('errorContext knows the scope that an error came from', async () => {
    const { reporter, answer } = answering();
    const error = await drain(reporter.tagged('ai', () => answer(new Error()))).catch((thrown) => thrown);
    expect(errorContext(error, { reporter }).tags).toEqual({ ai: true });
  });
});

describe('measure reports a generator', () => {
  test('once, when it ends, as the parent of its events', async () => {
    const { reporter, events, names, answer } = answering();
    const stream = reporter.measure('answered', { model: 'm' }, answer);
    expect(names()).toEqual([]);
    expect(await drain(stream)).toEqual([1, 2]);
    await stream.return();
    expect(names()).toEqual(['chunk', 'chunk', 'cleanup', 'answered']);
    expect(events[3].payload).toEqual({ model: 'm' });
    expect(events[3].durationMs).toBeGreaterThan(8);
    expect(events[1].parentId).toBe(events[3].id);
  });

  test('at error when it throws', async () => {
    const { reporter, events, answer } = answering();
    await expect(drain(reporter.measure('answered', () => answer(new Error('Broke off'))))).rejects.toThrow(
      'Broke off',
    );
    expect(events.at(-1)).toMatchObject({
      name: 'answered',
      level: 'error',
      payload: { error: { message: 'Broke off' } },
    });
  });

  test('as abandoned after a break, once its clean-up has run', async () => {
    const { reporter, events, names, answer } = answering();
    for await (const n of reporter.measure('answered', answer)) if (n === 1) break;
    expect(names()).toEqual(['chunk', 'cleanup', 'answered']);
    expect([events[2].level, events[2].payload]).toEqual(['info', { abandoned: true }]);
  });

  test('of a decorated method, with its annotations', async () => {
    const { reporter, events } = recordingReporter();
    async function* stream() {
      yield;
      reporter.annotate({ words: 2 });
    }
    await drain(measured('streamed', { reporter })(stream, { kind: 'method', name: 'stream' })());
    expect(events.map(({ payload }) => payload)).toEqual([{ words: 2 }]);
  });

  test('as abandoned when it is garbage collected, but not while a step runs', async () => {
    const { stdout, stderr } = await runScript(
      `
      import { setTimeout as sleep } from 'node:timers/promises';
      import { reporter } from 'eventrail';
      let event, finishStep;
      reporter.subscribe({ emit: (given) => (event = given) });
      const step = new Promise((resolve) => (finishStep = resolve));
      reporter.withContext({ user: 7 }, () => void reporter.measure('answered', async function* () { yield await step; }).next());
      for (let n = 0; n < 3; n++) gc(), await sleep(1);
      const early = event !== undefined;
      finishStep();
      for (let n = 0; n < 500 && !event; n++) await sleep(1), gc();
      console.log(JSON.stringify([early, event.payload, event.context]));`,
      { flags: ['--expose-gc'] },
    );
    expect([stderr, JSON.parse(stdout)]).toEqual(['', [false, { abandoned: true }, { user: 7 }]]);
  });
});
