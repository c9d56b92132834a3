import * as Sentry from '@sentry/node';
import { trackFetch } from 'eventrail/channels';
import { expect, onTestFinished, test } from 'vitest';
import { range, until } from '../delivery/destination.js';
import { runScript } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';
import { reportingToSentry, sentryReceiver, startSdk } from './receiver.js';

const fail = (reporter, numbers) =>
  numbers.forEach((n) => reporter.error('failed', { n, error: new Error(`No. ${n}`) }));
const numbersOf = (events) => events.map(({ extra }) => extra.n).sort((a, b) => a - b);
const counts = (more) => ({ queued: 0, delivered: 0, dropped: 0, failed: 0, ...more });

test("a burst that is larger than the SDK's buffers arrives whole", async () => {
  const { reporter, subscriber, sent, errors } = await reportingToSentry();
  fail(reporter, range(300));
  expect([numbersOf(await sent()), subscriber.stats(), errors]).toEqual([range(300), counts({ delivered: 300 }), []]);
});

test.each([
  [503, 'Sentry answered 503'],
  [401, 'Sentry answered 401'],
  [[429, { 'retry-after': '1' }], 'Sentry answered 429'],
  ['cut', 'The Sentry SDK got no answer'],
  ['silence', 'did not answer within'],
])('while Sentry answers %j nothing is delivered, and afterwards each event once', async (answer, message) => {
  let processed = 0;
  const sdk = { beforeSend: (event) => (processed++, event) };
  const { reporter, receiver, subscriber, sent, errors } = await reportingToSentry({
    sdk,
    timeoutMs: answer === 'silence' ? 4000 : 30_000,
  });
  receiver.answer = () => answer;
  fail(reporter, range(3));
  await until(() => expect(errors).toMatchObject([{ message: expect.stringContaining(message) }]));
  expect(subscriber.stats()).toEqual(counts({ queued: 3 }));
  receiver.answer = () => 200;
  expect([numbersOf(await sent()), subscriber.stats(), processed]).toEqual([range(3), counts({ delivered: 3 }), 3]);
});

test('an event that Sentry refuses fails alone, and one that must wait is retried alone', async () => {
  const { reporter, receiver, subscriber, sent, errors } = await reportingToSentry();
  const answers = { 1: [400], 2: [413], 3: [500, 200] };
  receiver.answer = ({ extra }) => answers[extra.n]?.shift() ?? 200;
  fail(reporter, range(5));
  expect([numbersOf(await sent()), subscriber.stats(), receiver.attempts]).toEqual([
    [0, 3, 4],
    counts({ delivered: 3, failed: 2 }),
    6,
  ]);
  expect(errors.map(({ message }) => message)).toEqual([400, 413, 500].map((status) => `Sentry answered ${status}.`));
});

test("what the SDK's settings discard counts as dropped, with one error", async () => {
  const beforeSend = async (event) => {
    await new Promise((resolve) => setTimeout(resolve, 30));
    return event.extra.n === 1 ? null : { ...event, tags: { seen: 'yes' } };
  };
  const { reporter, subscriber, sent, errors } = await reportingToSentry({
    sdk: { beforeSend, ignoreErrors: ['No. 2'] },
  });
  fail(reporter, [0, 1, 2, 3, 3, 4]);
  const events = await sent();
  expect([numbersOf(events), events[0].tags]).toEqual([[0, 3, 4], { seen: 'yes' }]);
  expect(reporter.stats().subscribers.at(-1)).toEqual({
    name: 'SentrySubscriber',
    ...counts({ delivered: 3, dropped: 3 }),
  });
  expect([subscriber.stats().dropped, errors]).toMatchObject([3, [{ message: expect.stringContaining('beforeSend') }]]);
});

test('sampling is not drawn again at a retry, and delivered is what arrived', async () => {
  const { reporter, receiver, subscriber, sent } = await reportingToSentry({ sdk: { sampleRate: 0.5 } });
  const refused = new Set();
  receiver.answer = ({ extra }) => (refused.has(extra.n) ? 200 : (refused.add(extra.n), 503));
  fail(reporter, range(64));
  expect(numbersOf(await sent())).toEqual([...refused].sort((a: any, b: any) => a - b));
  expect(subscriber.stats()).toEqual(counts({ delivered: refused.size, dropped: 64 - refused.size }));
});

test.each([[{ dsn: '' }], [{ enabled: false }]])('with the SDK at %o, events count as dropped', async (sdk) => {
  const { reporter, subscriber, sent, errors } = await reportingToSentry({ sdk });
  fail(reporter, range(3));
  expect([await sent(), subscriber.stats()]).toEqual([[], counts({ dropped: 3 })]);
  expect(errors).toMatchObject([{ message: expect.stringContaining('has no DSN, is disabled') }]);
});

test('events wait for Sentry.init(), and close() leaves the SDK open', async () => {
  const { reporter, receiver, errors } = await reportingToSentry({ sdk: false });
  fail(reporter, [0]);
  await until(() => expect(errors[0].message).toContain('Call Sentry.init()'));
  startSdk({ dsn: receiver.dsn });
  await reporter.close();
  Sentry.captureMessage('Still open', { extra: { n: 1 } });
  await Sentry.flush(30_000);
  expect(numbersOf(receiver.events)).toEqual([0, 1]);
});

const overFetch = (options) =>
  Sentry.createTransport(options, async ({ body }: any) => {
    const response = await fetch(options.url, { method: 'POST', body });
    return response.text().then(() => ({ statusCode: response.status }));
  });

test.each([
  ['its own transport', {}],
  ['one that uses fetch', { transport: overFetch }],
])("the SDK's requests over %s are not the application's calls", async (_, sdk) => {
  const { reporter, receiver, sent, names } = await reportingToSentry({ sdk, level: 'warn' });
  onTestFinished(trackFetch({ reporter }));
  receiver.answer = () => (receiver.attempts === 1 ? 503 : 200);
  reporter.withContext({}, () => fail(reporter, [0]));
  expect([numbersOf(await sent()), names()]).toEqual([[0], ['failed']]);
  await fetch(receiver.dsn.replace('key@', ''), { method: 'POST', body: '{}\n{}' });
  expect(names()).toEqual(['failed', 'http.fetch']);
});

test('a spool keeps an error and its breadcrumbs through a crash, and a script that simply ends sends it', async () => {
  const [{ dsn, events }, spool] = [await sentryReceiver(), scratchFolder()];
  const start = `
    import * as Sentry from '@sentry/node';
    import { reporter } from 'eventrail';
    import { SentrySubscriber } from 'eventrail/sentry';
    Sentry.init({ dsn: '${dsn}', spotlight: false, transportOptions: { proxy: false } });
    reporter.subscribe(new SentrySubscriber({ sentry: Sentry, spool: ${JSON.stringify(spool)} }));`;
  const crashed = await runScript(`${start}
    reporter.withContext({ n: 1 }, () => (reporter.notify('before'), reporter.fatal('crashed', new Error('Out'))));
    process.exit(3);`);
  expect([crashed.code, events]).toEqual([3, []]);
  expect(await runScript(`${start} reporter.error('next');`)).toMatchObject({ code: 0, stderr: '' });
  expect(events.sort((a, b) => a.timestamp - b.timestamp)).toMatchObject([
    {
      level: 'fatal',
      breadcrumbs: [{ category: 'before' }],
      exception: { values: [{ value: 'Out', mechanism: { handled: false } }] },
    },
    { message: 'next' },
  ]);
  expect(events[0].contexts.context).toEqual({ n: 1 });
});
