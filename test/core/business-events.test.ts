import { Reporter } from 'eventrail';
import { defineEvents } from 'eventrail/catalog';
import { asLogger } from 'eventrail/logger';
import { assertEventReported } from 'eventrail/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { z } from 'zod';
import { runScript } from '../support/programs.js';
import { recordingReporter } from '../support/recording.js';

function listening(options = {}, name = '*') {
  const recording = recordingReporter(options);
  const calls = [];
  recording.reporter.on(name, (event, payload) => void calls.push({ event, payload }));
  return { ...recording, heard: async () => (await recording.reporter.flush(), calls) };
}

describe.each([{ level: 'fatal' }, { levels: { '*': 'error' } }, { sample: { '*': 0 } }])('with %j', (options) => {
  test('once, events and the assertions get a business event, and a log does not', async () => {
    const { reporter, events } = recordingReporter(options);
    const next = reporter.once('user.*');
    const stream = reporter.events('user.*');
    const event = assertEventReported('user.signed_up', { reporter }, () => {
      reporter.info('user.looked');
      reporter.notify('user.signed_up');
    });
    expect([await next, (await stream.next()).value, events]).toEqual([event, event, []]);
  });

  test('a subscriber can ask for business events, and its own filter still applies', () => {
    const { reporter } = recordingReporter(options);
    const got = [];
    const filter = { name: 'order.*', where: ({ payload }) => payload.total > 5, allBusinessEvents: true };
    reporter.subscribe({ emit: ({ name, payload }) => void got.push([name, payload.total]) }, filter);
    for (const name of ['order.placed', 'user.paid']) for (const total of [1, 9]) reporter.notify(name, { total });
    reporter.info('order.seen', { total: 9 });
    expect([got, reporter.stats().reported]).toEqual([[['order.placed', 9]], 1]);
  });

  test('a business event that only logs could get is not built', () => {
    const payload = vi.fn();
    expect(recordingReporter(options).reporter.notify('order.placed', payload)).toBeUndefined();
    expect(payload).not.toHaveBeenCalled();
  });
});

test("a child's level keeps no business event from a listener", async () => {
  const { reporter, heard, events } = listening();
  const event = reporter.child({ level: 'error' }).notify('order.placed');
  expect([(await heard()).map((call) => call.event), events]).toEqual([[event], []]);
});

test("the catalogue's level decides whether notify makes a business event", async () => {
  const catalog = defineEvents({ 'cache.missed': { level: 'debug' }, 'order.placed': {} });
  const { reporter, heard } = listening({ level: 'warn', catalog });
  for (const name of catalog.names) reporter.notify(name);
  expect((await heard()).map(({ event }) => event.name)).toEqual(['order.placed']);
});

test('after close, a business event below the level counts as dropped for a listener, and not for a log', async () => {
  const { reporter } = listening({ level: 'warn' });
  await reporter.close();
  reporter.notify('order.placed');
  reporter.info('order.seen');
  expect(reporter.stats().subscribers.map(({ dropped }) => dropped)).toEqual([0, 1]);
});

test('under raiseOnError, a business event below the level is delivered in spite of its mistakes', async () => {
  const catalog = defineEvents({ 'order.placed': { payload: z.object({ total: z.number() }) } });
  const { reporter, errors, heard } = listening({ level: 'warn', raiseOnError: true, catalog });
  reporter.notify('order.placed', { total: 'nine' }, { actor: {} });
  expect(errors.map(String)).toEqual([expect.stringContaining('The actor must be')]);
  expect((await heard()).map(({ event }) => event.name)).toEqual(['order.placed', 'eventrail.invalid']);
  expect(() => reporter.warn('order.placed', { total: 'nine' })).toThrow('Invalid payload');
  reporter.setLevel('info');
  expect(() => reporter.notify('order.placed', { total: 'nine' })).toThrow('Invalid payload');
});

test('under raiseOnError, a subscriber that throws does not cost a sampled log its event', () => {
  const { reporter, events } = recordingReporter({ sample: { '*': 0.999999999 }, raiseOnError: true });
  reporter.subscribe({ emit: () => expect.fail('Broken') }, { allBusinessEvents: true });
  expect(() => reporter.notify('order.placed')).toThrow('Broken');
  expect(events).toMatchObject([{ tags: { sampleRate: 0.999999999 } }]);
});

describe("a listener's second argument", () => {
  const secret = { token: 'hunter2' };

  test('is the payload as it was passed, and no subscriber can reach it', async () => {
    const { reporter, heard, events } = listening({ debugOnError: 5, sample: { sampled: 0.999999999 } });
    class Invited {
      token = 'hunter2';
    }
    const object = new Invited();
    reporter.notify('plain', secret);
    reporter.notify('lazy', () => secret);
    reporter.notify('sampled', secret);
    reporter.measure('timed', secret, () => {});
    reporter.withContext({}, () => (reporter.debug('kept', secret), reporter.error('line', secret)));
    reporter.notify(object);
    const calls = await heard();
    expect(calls).toHaveLength(7);
    for (const { event, payload } of calls) {
      expect(payload).toBe(event.name === 'Invited' ? object : secret);
      expect(event.payload).toEqual({ token: '[FILTERED]' });
    }
    for (const event of events.slice(0, -1)) {
      expect(Reflect.ownKeys(event).map((key) => event[key])).not.toContain(secret);
    }
  });

  test('is undefined where the application passed no payload', async () => {
    const { reporter, heard } = listening();
    reporter.notify('bare');
    reporter.notify('unreadable', () => expect.fail('No'));
    asLogger({ reporter }).info(secret, 'A line');
    reporter.measure('timed', secret, () => {}, { started: true, minDurationMs: 1e9 });
    expect((await heard()).map(({ event, payload }) => [event.name, payload])).toEqual(
      ['bare', 'unreadable', 'log', 'timed.started'].map((name) => [name, undefined]),
    );
  });

  test('is not passed to a method of the console', async () => {
    const log = vi.spyOn(console, 'log').mockImplementation(() => {});
    onTestFinished(() => log.mockRestore());
    const reporter = new Reporter();
    reporter.on('*', console.log);
    const event = reporter.notify('user.invited', secret);
    await reporter.flush();
    expect(log.mock.calls).toEqual([[event]]);
  });

  test('is not passed to a bound, a saved or a captured method of a console either', async () => {
    const { stdout } = await runScript(`
      import { Console } from 'node:console';
      import { reporter } from 'eventrail';
      import { captureConsole } from 'eventrail/logger';
      const methods = [console.log, console.info.bind(console), new Console(process.stdout).log];
      const restore = captureConsole();
      for (const method of [...methods, console.log]) reporter.on('user.invited', method);
      restore();
      reporter.notify('user.invited', { token: 'hunter2' });`);
    expect(stdout.match(/token: '.*'/g)).toEqual(Array(4).fill("token: '[FILTERED]'"));
  });

  test('is not kept alive by an event that no listener matches', async () => {
    const script = `
      import { reporter } from 'eventrail';
      reporter.configure({ debugOnError: 5 });
      const events = [];
      reporter.subscribe({ emit: (event) => void events.push(event) });
      reporter.on('other', () => {});
      reporter.events('unheard');
      const report = (send) => {
        const payload = { token: 'hunter2' };
        send(payload);
        return new WeakRef(payload);
      };
      await reporter.withContext({}, async () => {
        const refs = [
          report((payload) => reporter.notify('unheard', payload)),
          report((payload) => reporter.debug('unheard', payload)),
          report((payload) => reporter.measure('unheard', payload, () => {})),
        ];
        await new Promise(setImmediate);
        gc();
        reporter.error('failed');
        console.log(refs.map((ref) => typeof ref.deref()).join(), events.length);
      });`;
    const { stdout } = await runScript(script, { flags: ['--expose-gc'] });
    expect(stdout).toBe('undefined,undefined,undefined 4\n');
  });
});
