import { StatsdSubscriber } from 'eventrail/statsd';
import { expect, test } from 'vitest';
import { reportingTo, udpReceiver, until } from '../network/receivers.js';
import { runScript } from '../support/programs.js';

/** The datagrams that `report` causes. A last event shows that all have arrived. */
async function datagramsOf(report, options = {}, reporterOptions = {}) {
  const { port, datagrams } = await udpReceiver();
  const { reporter, errors } = reportingTo(
    new StatsdSubscriber({ host: '127.0.0.1', port, ...options }),
    reporterOptions,
  );
  report(reporter);
  await reporter.flush();
  reporter.error('the_end');
  await reporter.close();
  await until(() => expect(datagrams.at(-1)).toContain('the_end'));
  expect(errors).toEqual([]);
  return datagrams.slice(0, -1);
}
const linesOf = async (report, options = {}) => (await datagramsOf(report, options)).join('\n').split('\n');

test('each name has a counter, each duration a timer, and no field becomes a tag unasked', async () => {
  const report = (reporter) => {
    for (const durationMs of [12.3456, 100, 0]) reporter.info('db.query', { userId: 1 }, { durationMs });
    reporter.tagged('checkout', () => reporter.info('order.placed'));
  };
  expect(await linesOf(report, { prefix: 'shop' })).toEqual([
    'shop.db.query:3|c',
    'shop.order.placed:1|c',
    'shop.db.query.duration:12.346|ms',
    'shop.db.query.duration:100|ms',
    'shop.db.query.duration:0|ms',
  ]);
});

test('chosen fields become tags, and an absent or nested value gives none', async () => {
  const tags = ['level', 'payload.status', 'payload.user.plan', 'tags.beta', 'actor.type', 'context.region'];
  const report = (reporter) => {
    const options = { actor: { type: 'User', id: 7 }, durationMs: 5 };
    reporter.tagged('beta', () => reporter.warn('a', { status: 404, user: { plan: 'pro' }, other: 1 }, options));
    reporter.info('a', { status: { code: 1 }, user: null });
  };
  expect(await linesOf(report, { tags })).toEqual([
    'a:1|c|#level:warn,status:404,plan:pro,beta:true,actor_type:User',
    'a:1|c|#level:info',
    'a.duration:5|ms|#level:warn,status:404,plan:pro,beta:true,actor_type:User',
  ]);
});

test('names and values cannot forge a metric or a tag, and keep to 200 characters', async () => {
  const report = (reporter) => {
    reporter.info('a:9|g\nb', { v: '/größe/:id,admin:1|@0.1\nc:1|c' });
    reporter.info('_sc|x');
    reporter.info('n'.repeat(500), { v: 'v'.repeat(500) });
  };
  expect(await linesOf(report, { tags: { route: 'payload.v' } })).toEqual([
    'a_9_g_b:1|c|#route:/größe/:id_admin:1__0.1_c:1_c',
    'event__sc_x:1|c',
    `${'n'.repeat(191)}:1|c|#route:${'v'.repeat(194)}`,
  ]);
});

test('a sampled event carries its rate, so that the server can scale it up', async () => {
  const report = (reporter) => {
    for (let n = 0; n < 200; n++) reporter.withContext({}, () => reporter.info('hit', {}, { durationMs: 1 }));
  };
  const [counter, timer] = (await datagramsOf(report, {}, { sample: { hit: 0.5 } }))[0].split('\n');
  expect(counter).toMatch(/^hit:\d+\|c\|@0\.5$/);
  expect(timer).toBe('hit.duration:1|ms|@0.5');
});

test('a burst fills packets up to the limit, and every event is counted', async () => {
  const report = (reporter) => {
    for (let n = 0; n < 5000; n++) reporter.info('a', { city: 'Zürich' }, { durationMs: n });
  };
  const datagrams = await datagramsOf(report, { tags: ['payload.city'] });
  const sizes = datagrams.map((text) => Buffer.byteLength(text));
  expect(Math.max(...sizes)).toBeLessThanOrEqual(1432);
  expect(Math.max(...sizes)).toBeGreaterThan(1400);
  const values = (type) =>
    [...datagrams.join('\n').matchAll(new RegExp(`:(\\d+)\\|${type}`, 'g'))].map(([, n]) => Number(n));
  expect(values('c').reduce((sum, n) => sum + n)).toBe(5000);
  expect(values('ms')).toEqual(Array.from({ length: 5000 }, (_, n) => n));
});

test('a process that just ends sends its metrics and exits', async () => {
  const { port, datagrams } = await udpReceiver();
  const ended =
    await runScript(`import { reporter } from 'eventrail'; import { StatsdSubscriber } from 'eventrail/statsd';
    reporter.subscribe(new StatsdSubscriber({ host: 'localhost', port: ${port} })); reporter.notify('a');`);
  expect(ended).toMatchObject({ code: 0, stderr: '' });
  await until(() => expect(datagrams).toEqual(['a:1|c']));
});

test.each([
  [{ host: 'udp://127.0.0.1' }, /no scheme or port/],
  [{ port: '8125' }, /port.*whole number/],
  [{ port: 70_000 }, /port.*65535/],
  [{ maxPacketBytes: 0 }, /maxPacketBytes/],
  [{ prefix: 1 }, /prefix/],
  [{ tags: 'level' }, /list of paths/],
  [{ tags: ['status'] }, /"status".*not a path/],
  [{ tags: ['payload.id', 'context.id'] }, /"id".*used twice/],
  [{ tags: { 'a,b': 'level' } }, /"a,b".*only letters/],
  [{ tag: [] }, /Unknown option "tag"/],
])('the options %j are refused', async (options, message) => {
  const { port } = await udpReceiver();
  expect(() => new StatsdSubscriber({ host: '127.0.0.1', port, ...options } as any)).toThrow(message);
});
