// Several processes start together, and each creates what it finds missing. A proxy holds one request back, so that
// the other side always wins.
import { describe, expect, test } from 'vitest';
import { range } from '../delivery/destination.js';
import { tcpProxy } from '../support/tcp-proxy.js';
import { drain, FRESH_STREAM, HAS, producer, worker } from './brokers.js';

const counting = { append: async (events) => events.length };

async function behindProxy(kind) {
  const place = await FRESH_STREAM[kind]();
  const proxy = await tcpProxy(place.url);
  return { place, proxy, proxied: { ...place, url: proxy.url } };
}

describe.runIf(HAS.nats)('on JetStream', () => {
  // Its settings differ from ours, or the server would take the second request as a repeat.
  const createStream = ({ manager, stream }, more = {}) =>
    manager.streams.add({ name: stream, subjects: [`eventrail.${stream}`], retention: 'workqueue', ...more });

  test('a worker that loses the race for the stream joins it', async () => {
    const { place, proxy, proxied } = await behindProxy('nats');
    const held = proxy.holdRequest('STREAM.CREATE');
    const { done, errors } = worker(proxied, { store: counting, untilEmpty: true });
    const release = await held;
    await createStream(place);
    await producer(place).send(range(3));
    release();
    expect([(await done).stored, errors]).toEqual([3, []]);
  });

  test('a producer that loses the race for the stream publishes with no error', async () => {
    const { place, proxy, proxied } = await behindProxy('nats');
    const held = proxy.holdRequest('STREAM.CREATE');
    const app = producer(proxied);
    const sent = app.send(range(3));
    const release = await held;
    await createStream(place);
    release();
    await sent;
    expect([await place.length(), app.errors]).toEqual([3, []]);
  });

  test('a producer waits for a stream that exists and does not yet take messages', async () => {
    const { place, proxy, proxied } = await behindProxy('nats');
    const { config } = await createStream(place, { subjects: [`other.${place.stream}`] });
    let held = proxy.holdRequest('STREAM.INFO');
    const app = producer(proxied);
    const sent = app.send([0]);
    // The look-up, and then the first publish after it, find no taker.
    for (let step = 0; step < 2; step++) {
      const release = await held;
      held = proxy.holdRequest('"counted"');
      release();
    }
    const release = await held;
    await place.manager.streams.update(place.stream, { ...config, subjects: [`eventrail.${place.stream}`] });
    release();
    await sent;
    expect([await place.length(), app.errors]).toEqual([1, []]);
  });

  test('a worker creates no consumer on a stream that exists and cannot yet send', async () => {
    const { place, proxy, proxied } = await behindProxy('nats');
    const { manager, stream } = place;
    await producer(place).send(range(3));
    let held = proxy.holdRequest('CONSUMER.INFO');
    const { done, errors } = worker(proxied, { store: counting, untilEmpty: true });
    let release = await held;
    // The worker has looked the stream up. From here it ignores direct gets, as one that is half created does.
    await manager.streams.update(stream, { allow_direct: false });
    for (let attempt = 0; attempt < 2; attempt++) {
      held = proxy.holdRequest('DIRECT.GET');
      release();
      release = await Promise.race([held, done]);
      expect((await manager.streams.info(stream)).state.consumer_count).toBe(0);
    }
    await manager.streams.update(stream, { allow_direct: true });
    release();
    expect([(await done).stored, errors]).toEqual([3, []]);
  });

  test('a worker that loses the race for the consumer joins it', async () => {
    const { place, proxy, proxied } = await behindProxy('nats');
    await producer(place).send(range(3));
    const held = proxy.holdRequest('CONSUMER.');
    const { done, errors } = worker(proxied, { store: counting, untilEmpty: true });
    const releaseLookUp = await held;
    const creating = proxy.holdRequest('"durable_name"');
    releaseLookUp();
    const release = await creating;
    await place.manager.consumers.add(place.stream, {
      durable_name: 'eventrail',
      ack_policy: 'explicit',
      max_waiting: 7,
    });
    release();
    expect([(await done).stored, errors]).toEqual([3, []]);
  });

  test('a worker that loses the race for the stream of unreadable messages uses it', async () => {
    const { place, proxy, proxied } = await behindProxy('nats');
    await createStream(place);
    await place.put('not an event', '1');
    const held = proxy.holdRequest('STREAM.CREATE');
    const { done, errors } = worker(proxied, { store: counting, untilEmpty: true });
    const release = await held;
    await createStream({ ...place, stream: `${place.stream}-unreadable` });
    release();
    expect([(await done).setAside, errors.length, (await place.aside()).length]).toEqual([1, 1, 1]);
  });

  test('another stream that has the subject is still an error', async () => {
    const place = await FRESH_STREAM.nats();
    await createStream({ ...place, stream: `${place.stream}-unreadable` }, { subjects: [`eventrail.${place.stream}`] });
    await expect(drain(place, counting)).rejects.toThrow('subjects overlap');
  });
});

test.runIf(HAS.redis)('on Redis, a worker that loses the race for the group joins it', async () => {
  const { place, proxy, proxied } = await behindProxy('redis');
  await producer(place).send(range(3));
  const held = proxy.holdRequest('MKSTREAM');
  const { done, errors } = worker(proxied, { store: counting, untilEmpty: true });
  const release = await held;
  await place.client.xgroup('CREATE', place.stream, 'eventrail', '0');
  release();
  expect([(await done).stored, errors]).toEqual([3, []]);
});
