import { Reporter } from 'eventrail';
import { requestEvents } from 'eventrail/fetch';
import { requestEvents as fastifyEvents } from 'eventrail/fastify';
import Fastify from 'fastify';
import fc from 'fast-check';
import { expect, it, onTestFinished } from 'vitest';

const KEYS =
  'id page q orderId token password code state sig name value from to card pin email key headers config statusText context constructor toString __proto__ a-b a.b user[name] 4242424242424242';
const VALUES = [
  ...'1 items a,b 2026-01-02 password hunter2 4242424242424242 4242-4242-4242-4242 a=b a%40b.c a+b x@y.z true'.split(
    ' ',
  ),
  ...['', `ghp_${'a1'.repeat(18)}`, `AKIA${'A7'.repeat(8)}`, '01a2d6c4-95ac-788e-9d61-22a70323bf02'],
];
const AGENTS = ['curl/8', 'Mozilla/5.0 (X11; Linux x86_64)', 'bot password=hunter2', ...VALUES.slice(1)];
const OPTIONS = [
  {},
  { filterParameters: ['email', 'userAgent', 'orderId', 'status'] },
  { filterParameters: ['params.page'] },
  { filterSecrets: false },
  { limits: { depth: 1 } },
];

const value = fc.oneof({ arbitrary: fc.constantFrom('1', 'items'), weight: 2 }, fc.constantFrom(...VALUES));
const key = fc.oneof(fc.constantFrom('id', 'page', 'q'), fc.constantFrom(...KEYS.split(' ')));
const request = fc.record({
  first: fc.constantFrom('orders', 'reset', 'none'),
  segment: value,
  query: fc.array(fc.oneof({ arbitrary: fc.tuple(key, value), weight: 9 }, fc.tuple(key)), { maxLength: 3 }),
  agent: fc.constantFrom(...AGENTS),
  id: fc.constantFrom('r1', ...VALUES.filter((text) => /^\w[\w-]*$/.test(text))),
});

it.each(OPTIONS)('the short way for ordinary requests gives what the long way does, under %j', async (options: any) => {
  const reporter = new Reporter(options);
  const events = [];
  reporter.subscribe({ emit: (event) => void events.push(event) });
  const routes = ['/orders/:id', '/reset/:token'];
  // Any added field sends a request the long way.
  const ways = [{}, { payload: () => ({}), context: () => ({}) }].map((more) =>
    requestEvents({ reporter, routes, ...more })(() => new Response()),
  );
  await fc.assert(
    fc.asyncProperty(request, async ({ first, segment, query, agent, id }) => {
      const url = `http://localhost/${first}/${segment}?${query.map((pair) => pair.join('=')).join('&')}`;
      for (const way of ways) await way(new Request(url, { headers: { 'user-agent': agent, 'x-request-id': id } }));
      const [short, long] = events.splice(0).map(({ payload, context }) => JSON.stringify({ payload, context }));
      expect([short, long.length > 0]).toEqual([long, true]);
    }),
    { seed: 39, numRuns: 1500 },
  );
});

it.each([
  `/orders/ghp%5FZZ${'a1'.repeat(17)}`,
  `/none/ghp%5FZZ${'a1'.repeat(17)}`,
  '/orders/token:ZZa1',
  '/reset/ZZa1/',
  '/RESET/ZZa1',
  '//reset/ZZa1',
])('the secret in %s is hidden in the path too', async (url) => {
  const reporter = new Reporter();
  const reported = reporter.once('http.request');
  const app = Fastify();
  await app.register(fastifyEvents({ reporter }));
  for (const route of ['/orders/:id', '/reset/:token']) app.get(route, () => 'ok');
  await app.listen({ port: 0, host: '127.0.0.1' });
  onTestFinished(() => app.close());
  await (await fetch(app.listeningOrigin + url)).text();
  const { payload } = await reported;
  expect([payload.path, JSON.stringify(payload).includes('ZZ')]).toEqual([
    expect.stringContaining('[FILTERED]'),
    false,
  ]);
});
