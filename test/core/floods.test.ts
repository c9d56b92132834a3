import { setTimeout as sleep } from 'node:timers/promises';
import { Reporter } from 'eventrail';
import { requestEvents } from 'eventrail/fetch';
import { describe, expect, it, vi } from 'vitest';
import { ROOT, startNode } from '../support/programs.js';
import { recordingReporter } from '../support/recording.js';

const summaries = (events) => events.filter(({ name }) => name === 'eventrail.throttled');

describe('throttle', () => {
  it('lets so many alike events through, and says on flush how many it held back', async () => {
    const { reporter, events } = recordingReporter({ throttle: { '*': '10/1m' }, context: { service: 'shop' } });
    for (let n = 0; n < 1000; n++) {
      reporter.withContext({ userId: n }, () => reporter.error('db.failed', new Error(`No answer for order ${n}`)));
    }
    expect(events).toHaveLength(10);
    await reporter.flush();
    await reporter.flush();
    expect(summaries(events)).toEqual([
      expect.objectContaining({
        level: 'error',
        payload: { event: 'db.failed', count: 990, like: events[9].id },
        context: { service: 'shop' },
        sourceLocation: events[0].sourceLocation,
        message: 'Held back 990 more of db.failed (Error)',
      }),
    ]);
  });

  it('tells events apart by name, call site and fingerprint, and leaves out a name set to false', () => {
    const { reporter, events } = recordingReporter({ throttle: { '*': '1/h', free: false } });
    for (let n = 0; n < 3; n++) {
      for (const name of ['a', 'b', 'free']) reporter.info(name);
      reporter.info('a');
      for (const error of [new TypeError('x'), new RangeError('x'), new RangeError('y')]) reporter.error('c', error);
    }
    expect(events.map(({ name }) => name).join(' ')).toBe('a b free a c c c free free');
  });

  it('tells requests apart by their status', async () => {
    const { reporter, events } = recordingReporter({ throttle: { '*': '1/h' } });
    for (const status of [200, 200, 401, 404, 404, 500]) {
      await requestEvents({ reporter })(() => new Response(null, { status }))(new Request('http://localhost/'));
    }
    await vi.waitFor(() => expect(events.map(({ payload }) => payload.status)).toEqual([200, 401, 404, 500]));
  });

  it('reports at the end of its time, and then lets events through again', async () => {
    const { reporter, events, names } = recordingReporter({ throttle: { a: '1/300ms' } });
    const report = () => reporter.info('a');
    for (let n = 0; n < 3; n++) report();
    await vi.waitFor(() => expect(summaries(events)).toMatchObject([{ level: 'warn', payload: { count: 2 } }]), 10_000);
    await sleep(5);
    report();
    expect(names()).toEqual(['a', 'eventrail.throttled', 'a']);
  });

  it('remembers 5,000 kinds, and loses no count when it forgets one', async () => {
    const { reporter, events } = recordingReporter({ throttle: { '*': '1/1h' }, sourceLocation: false });
    for (let n = 0; n < 12_000; n++) reporter.info(`kind${n >> 1}`);
    expect(summaries(events)).toHaveLength(1000);
    await reporter.flush();
    expect(summaries(events)).toHaveLength(6000);
  });

  it('keeps no business event from a listener', async () => {
    const { reporter, names } = recordingReporter({ throttle: { 'order.*': '1/1h' } });
    const heard = [];
    reporter.on('order.*', ({ payload }) => void heard.push(payload.n));
    for (let n = 0; n < 3; n++) reporter.notify('order.placed', { n });
    await reporter.flush();
    expect([heard, names()]).toEqual([
      [0, 1, 2],
      ['order.placed', 'eventrail.throttled'],
    ]);
  });

  it.each(['', 'process.exit(0)'])('reports before the process ends: %s', async (ending) => {
    const program = `import { setup } from 'eventrail/setup';
      const reporter = setup({ format: 'json', throttle: { '*': '1/1h' } });
      for (let n = 0; n < 5; n++) reporter.info('a'); ${ending}`;
    const { stdout } = await startNode(['--input-type=module', '-e', program], { cwd: ROOT }).ended;
    expect(JSON.parse(stdout.trim().split('\n')[1]).payload).toMatchObject({ event: 'a', count: 4 });
  });

  it.each([{ '*': 10 }, { '*': '10' }, { '*': '0/1m' }, { '*': '10/0s' }, { '*': '10/often' }, '10/1m'])(
    'refuses %o',
    (throttle: any) => {
      expect(() => new Reporter({ throttle })).toThrow("such as { '*': '10/1m'");
    },
  );
});

describe('a request that was sampled out', () => {
  async function namesOf(options, work) {
    const { reporter, events } = recordingReporter({ sample: { '*': 0 }, ...options });
    const handle = requestEvents({ reporter })(async () => {
      reporter.info('first');
      reporter.debug('detail');
      reporter.withContext({ step: 2 }, () => reporter.info('inner'));
      const status = await work(reporter);
      reporter.info('last');
      return new Response(null, { status });
    });
    await handle(new Request('http://localhost/'));
    expect(events.filter(({ tags }) => 'sampleRate' in tags)).toEqual([]);
    return events.map(({ name }) => name).join(' ');
  }

  it('is kept whole if it fails', async () => {
    expect(await namesOf({ keepWhole: true }, () => 500)).toBe('first inner last http.request');
    expect(await namesOf({ keepWhole: true }, (reporter) => void reporter.error('oops'))).toBe(
      'first inner oops last http.request',
    );
    expect(await namesOf({ debugOnError: 5 }, () => 500)).toBe('first detail inner last http.request');
  });

  it('is kept whole if it is slow', async () => {
    expect(await namesOf({ keepWhole: { slowMs: 10 }, debugOnError: 5 }, () => sleep(30))).toBe(
      'first inner last http.request',
    );
  });

  it('is left out otherwise', async () => {
    expect(await namesOf({ keepWhole: { slowMs: 3_600_000 } }, () => 200)).toBe('');
    expect(await namesOf({}, () => 500)).toBe('http.request');
    expect(await namesOf({ debugOnError: 5, keepWhole: false }, () => 500)).toBe('detail http.request');
  });

  it('keeps only its latest 500 events', () => {
    const { reporter, events } = recordingReporter({ sample: { '*': 0 }, keepWhole: true });
    reporter.withContext({}, () => {
      for (let n = 0; n < 600; n++) reporter.info('step', { n });
      reporter.error('oops');
    });
    expect([events.length, events[0].payload.n]).toEqual([501, 100]);
  });
});
