import { setImmediate as turn, setTimeout as sleep } from 'node:timers/promises';
import { transformSync } from 'esbuild';
import { describe, expect, test, vi } from 'vitest';
import { runScript } from '../support/programs.js';
import { recordingReporter } from '../support/recording.js';

describe('measure', () => {
  test('returns the result and reports once, with the payload as it was at the start', async () => {
    const { reporter, events } = recordingReporter();
    const payload = { n: 1 };
    expect(reporter.measure('sync', payload, () => ++payload.n)).toBe(2);
    const pending = reporter.measure('async', () => sleep(20, 'done'), { level: 'warn' });
    expect(events).toHaveLength(1);
    expect(await pending).toBe('done');
    expect(events).toMatchObject([
      { name: 'sync', payload: { n: 1 } },
      { name: 'async', level: 'warn' },
    ]);
    expect(events[1].durationMs).toBeGreaterThan(10);
  });

  test('reports a throw at error, even from below the level or the minimum, and throws the same error on', async () => {
    const { reporter, events } = recordingReporter();
    const error = new Error('no');
    const options = { level: 'debug', minDurationMs: 1e6 };
    await expect(
      reporter.measure(
        'a',
        () => ({ n: 1 }),
        () => Promise.reject(error),
        options,
      ),
    ).rejects.toBe(error);
    await expect(async () =>
      reporter.measure('b', () => {
        throw error;
      }),
    ).rejects.toBe(error);
    reporter.measure('quick', () => {}, { minDurationMs: 1e6 });
    expect(events).toMatchObject([
      { name: 'a', level: 'error', payload: { n: 1, error: { message: 'no' } } },
      { name: 'b', level: 'error', durationMs: expect.any(Number) },
    ]);
  });

  test('is the parent of what is inside, however deep and however many run at once', async () => {
    const { reporter, events } = recordingReporter();
    const nest = (path) =>
      reporter.measure('block', { path }, async () => {
        await turn();
        reporter.withContext({}, () => reporter.notify('leaf', { path: `${path}!` }));
        if (path.length < 4) await Promise.all([nest(`${path}a`), nest(`${path}b`)]);
      });
    await nest('r');
    const pathOf = new Map(events.map(({ id, payload }) => [id, payload.path]));
    expect(events).toHaveLength(30);
    for (const { parentId, payload } of events) expect(pathOf.get(parentId) ?? '').toBe(payload.path.slice(0, -1));
  });

  test('a block below the level leaves its events to the parent above', () => {
    const { reporter, events } = recordingReporter();
    reporter.measure('outer', () => reporter.measure('hidden', () => reporter.notify('leaf'), { level: 'debug' }));
    expect(events.map(({ name, parentId }) => [name, parentId])).toEqual([
      ['leaf', events[1].id],
      ['outer', undefined],
    ]);
  });

  test('started reports the start too', () => {
    const { reporter, events } = recordingReporter();
    reporter.child({ prefix: 'db' }).measure('sync', { n: 1 }, () => {}, { started: true });
    expect(events).toMatchObject([
      { name: 'db.sync.started', payload: { n: 1 }, parentId: events[1].id },
      { name: 'db.sync' },
    ]);
  });

  test('annotate adds filtered fields and sums to the innermost block', async () => {
    const { reporter, events } = recordingReporter();
    reporter.annotate({ nowhere: true });
    await reporter.measure('outer', async () => {
      reporter.measure('inner', () => reporter.annotate({ token: 't' }));
      for (const dbMs of [0.1, 0.2]) await turn().then(() => reporter.annotate.add({ dbMs, queries: 1 }));
    });
    expect(events.map(({ payload }) => payload)).toEqual([{ token: '[FILTERED]' }, { dbMs: 0.3, queries: 2 }]);
  });

  test.each([false, true])(
    '@measured wraps methods, with experimentalDecorators %s',
    async (experimentalDecorators) => {
      const source = `import { measured, reporter } from 'eventrail';
      reporter.subscribe({ emit: (e) => console.log(e.name, JSON.stringify(e.payload), typeof e.durationMs) });
      class Billing {
        rate = 2;
        @measured() total(n) { return n * this.rate; }
        @measured('invoice.sent', { payload: (id) => ({ id }) }) static async send(id) { return id; }
      }
      console.log(new Billing().total(3), await Billing.send(7));`;
      const tsconfigRaw = { compilerOptions: { experimentalDecorators } };
      const { stdout } = await runScript(transformSync(source, { loader: 'ts', target: 'node20', tsconfigRaw }).code);
      expect(stdout).toBe('Billing.total {} number\ninvoice.sent {"id":7} number\n6 7\n');
    },
  );
});

describe('debugOnError', () => {
  test("delivers a unit's last events from below the level, in order, just before its error", async () => {
    const { reporter, names } = recordingReporter({ debugOnError: 2 });
    const run = (unit, fails) =>
      reporter.withContext({}, async () => {
        for (const step of [1, 2, 3]) await turn(expect(reporter.debug(`${unit}${step}`)).toBeUndefined());
        reporter.warn(`${unit} warned`);
        if (fails) for (const name of ['failed', 'failed again']) reporter.error(name);
      });
    await Promise.all([run('a', false), run('b', true)]);
    reporter.debug('outside');
    reporter.error('unrelated');
    expect(names()).toEqual(['a warned', 'b warned', 'b2', 'b3', 'failed', 'failed again', 'unrelated']);
  });
});

describe('sample', () => {
  test('keeps or drops a unit whole, shows the rate, and never drops a warning or another name', () => {
    const draws = [0.24, 0.26];
    const random = vi.spyOn(Math, 'random');
    const { reporter, events } = recordingReporter({ sample: { 'cache.*': 0.25 } });
    for (const draw of draws) {
      random.mockReturnValueOnce(draw).mockReturnValue(1 - draw);
      reporter.withContext({ draw }, () => {
        reporter.notify('cache.hit');
        reporter.tagged('t', () => reporter.notify('cache.miss'));
        reporter.warn('cache.full');
        reporter.notify('other');
      });
    }
    random.mockRestore();
    expect(events.map(({ name, context, tags }) => [context.draw, name, tags.sampleRate])).toEqual([
      [0.24, 'cache.hit', 0.25],
      [0.24, 'cache.miss', 0.25],
      [0.24, 'cache.full', undefined],
      [0.24, 'other', undefined],
      [0.26, 'cache.full', undefined],
      [0.26, 'other', undefined],
    ]);
  });
});
