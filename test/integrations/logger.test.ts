import { requestEvents } from 'eventrail/fastify';
import { asLogger } from 'eventrail/logger';
import Fastify from 'fastify';
import { describe, expect, test } from 'vitest';
import { runScript } from '../support/programs.js';
import { recordingReporter } from '../support/recording.js';
import { clientOf, listen, watchRequests } from './requests/harness.js';

describe('asLogger', () => {
  const error = new Error('Boom');

  test.each([
    [['plain {id} 100%'], 'plain {id} 100%', {}],
    [[{ id: 1 }, 'order {id} of %s', 'today'], 'order {id} of today', { id: 1 }],
    [[{ password: 'p' }], undefined, { password: '[FILTERED]' }],
    [['got %j', { token: 't' }], 'got {"token":"[FILTERED]"}', {}],
    [['fields last', { id: 1 }], 'fields last', { id: 1 }],
    [[error], 'Error: Boom', { error: expect.objectContaining({ message: 'Boom' }) }],
    [[error, 'It broke'], 'It broke', { error: expect.objectContaining({ message: 'Boom' }) }],
    [[undefined, 'see /a?token=t'], 'see /a?token=[FILTERED]', {}],
  ])('info(...%j) has the message %j', (args, message, payload) => {
    const { reporter, events } = recordingReporter();
    const { info } = asLogger({ reporter });
    info(...args);
    expect([events[0].name, events[0].message, events[0].payload]).toEqual(['log', message, payload]);
    expect(events[0].sourceLocation.filepath).toBe('test/integrations/logger.test.ts');
  });

  test("children add fields, and a logger's level only ever quietens", () => {
    const { reporter, events } = recordingReporter({ levels: { kafka: 'debug' } });
    const logger = asLogger({ reporter, name: 'kafka' });
    const child = logger.child({ a: 1, b: 1 }).child({ b: 2 }, { level: 'warn' });
    expect([logger.level, child.level]).toEqual(['debug', 'warn']);
    expect([logger.isLevelEnabled('debug'), child.isLevelEnabled('info')]).toEqual([true, false]);
    logger.trace('no');
    logger.debug('yes');
    child.info('no');
    child.fatal({ c: 3 }, 'yes');
    logger.level = 'silent';
    logger.fatal('no');
    expect(events.map(({ level, payload }) => [level, payload])).toEqual([
      ['debug', {}],
      ['fatal', { a: 1, b: 2, c: 3 }],
    ]);
    expect(() => (logger.level = 'loud')).toThrow(/Unknown level "loud"/);
  });

  test("Fastify takes it, and its lines have the request's context but none of its secrets", async () => {
    const { reporter, named, requests, everything } = watchRequests();
    const app = Fastify({ loggerInstance: asLogger({ reporter }) }).register(requestEvents({ reporter }));
    app.get('/reset/:token', async (request) => (request.log.warn({ step: 1 }, 'resetting'), 'ok'));
    await app.ready();
    const { send } = clientOf(await listen(app.server));
    await send('/reset/s3cret?token=s3cret', { headers: { 'x-signature': 's3cret' } });
    await send('/reset/s3cret', { method: 'POST' });
    const [{ context }] = await requests(2);
    expect(named('log').slice(0, 3)).toMatchObject([
      { message: 'incoming request', payload: { req: { method: 'GET', path: '/reset/[FILTERED]' } } },
      { message: 'resetting', level: 'warn', payload: { step: 1 }, context },
      { message: 'request completed', payload: { res: { status: 200 } }, context },
    ]);
    expect(everything()).not.toContain('s3cret');
  });
});

describe('captureConsole', () => {
  const run = (body) =>
    runScript(`
      import { reporter } from 'eventrail';
      import { captureConsole } from 'eventrail/logger';
      const print = ({ level, name, message = '' }) => console.log('> ' + [level, name, message].join(' ').trim());
      ${body}`);

  test('lines become filtered events until it is restored, and a subscriber can still print', async () => {
    const { stdout, stderr } = await run(`
      reporter.subscribe({ emit: print });
      captureConsole();
      const restore = captureConsole();
      console.log('%d orders', 3, { password: 'p' });
      console.debug('below the level');
      console.error('failed:', new Error('Boom'));
      reporter.notify('order.placed');
      restore();
      console.log('plain');`);
    expect(stderr).toBe('');
    expect(stdout.trimEnd().split('\n')).toEqual([
      "> info console 3 orders { password: '[FILTERED]' }",
      '> error console failed: Error: Boom',
      '> info order.placed',
      'plain',
    ]);
  });

  test.each([
    [`table([{ user: 'a', password: 's3cret' }])`, /^> info console ┌.*'a'.*\[FILTERED]/s],
    [`table([{ user: 'a', token: 's3cret' }], ['token'])`, /^(?!.*user).*\[FILTERED]/s],
    [`trace('at %d', 7, { password: 's3cret' })`, /^> error console Trace: at 7 { password: '\[FILTERED]' }\n +at /],
    [`log(class Settings { static password = 's3cret' })`, /^> info console \[Function: Settings]\n$/],
  ])('console.%s is filtered before it is laid out', async (call, expected) => {
    const { stdout } = await run(`reporter.subscribe({ emit: print }); captureConsole(); console.${call};`);
    expect(stdout).toMatch(expected);
    expect(stdout).not.toContain('s3cret');
  });

  test('every method is put back', async () => {
    const { stdout } = await run(`
      const before = { ...console };
      captureConsole()();
      console.log(Object.keys(before).filter((name) => console[name] !== before[name]));`);
    expect(stdout).toBe('[]\n');
  });

  test('a subscriber or listener that prints later causes no loop', async () => {
    const { stdout, code } = await run(`
      reporter.subscribe({ emit: (event) => void setImmediate(print, event) });
      reporter.on('console', print);
      captureConsole({ passThrough: true });
      console.info('once');`);
    expect({ code, stdout }).toEqual({ code: 0, stdout: 'once\n> info console once\n> info console once\n' });
  });

  test('with no subscriber, a line is printed rather than lost', async () => {
    expect((await run(`captureConsole(); console.log('kept');`)).stdout).toBe('kept\n');
  });
});
