import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { range, until } from '../delivery/destination.js';
import { freshStore } from '../support/databases.js';
import { scratchFolder } from '../support/scratch.js';
import { drain, FRESH_STREAM, HAS, ownBroker, producer, worker } from './brokers.js';

const STATUS_408 = /HMSG [^\r]*\r\nNATS\/1\.0 408 .*?\r\n\r\n\r\n/gs;
const counting = { append: async (events) => events.length };
const make = ({ manager, stream }, config) =>
  manager.streams.add({ name: stream, subjects: [`eventrail.${stream}`], ...config });

describe.runIf(HAS.nats)('JetStream', () => {
  test("has the event's id as the message's, and so drops a repeat", async () => {
    const place = await FRESH_STREAM.nats();
    const app = producer(place);
    await app.send([7]);
    app.subscriber.emit(app.events[0]);
    await app.flush();
    const message = await place.manager.streams.getMessage(place.stream, { seq: 1 });
    expect([message.header.get('Nats-Msg-Id'), message.header.get('Eventrail-Version')]).toEqual([
      app.events[0].id,
      '1',
    ]);
    expect(message.json()).toMatchObject({ name: 'counted', payload: { n: 7 } });
    expect([await place.length(), app.subscriber.stats().delivered]).toEqual([1, 2]);
  });

  test.each([
    ['the server', {}, 'é'.repeat(600_000)],
    ['the stream', { max_msg_size: 1000 }, 'x'.repeat(2000)],
  ])('refuses only the event that is too large for %s', async (_, config, text) => {
    const place = await FRESH_STREAM.nats();
    await make(place, config);
    const app = producer(place, { maxBatchBytes: 4_000_000 });
    app.report([0]);
    app.report([1], { text });
    await app.send([2]);
    expect(app.subscriber.stats()).toEqual({ queued: 0, delivered: 2, dropped: 0, failed: 1 });
    expect(app.errors).toMatchObject([{ message: expect.stringMatching(/max_payload|size exceeds/) }]);
  });

  test('when full makes the producer wait, and does not take the retry for a repeat', async () => {
    const [place, { store }] = [await FRESH_STREAM.nats(), await freshStore()];
    await make(place, { retention: 'workqueue', discard: 'new', max_msgs: 20 });
    const app = producer(place);
    app.report(range(50));
    await until(() => expect(app.errors[0].message).toContain('maximum messages exceeded'));
    const running = worker(place, { store });
    await until(async () => expect(await store.events.count()).toBe(50));
    await running.stop();
    expect(running.errors).toEqual([]);
  });

  test('sets aside an unreadable message of the largest size', async () => {
    const place = await FRESH_STREAM.nats();
    await drain(place, counting);
    const body = Buffer.alloc(place.client.info.max_payload, 'x');
    await place.put(body, undefined);
    expect((await drain(place, counting)).setAside).toBe(1);
    expect((await place.aside())[0].body.equals(body)).toBe(true);
  });

  test('that somebody set up to lose events is left as it is, with a warning', async () => {
    const place = await FRESH_STREAM.nats();
    await make(place, { max_msgs: 5 });
    const { done, errors } = worker(place, { store: counting, untilEmpty: true });
    await done;
    expect(errors).toMatchObject([{ message: expect.stringContaining('discards old messages at its limit') }]);
  });

  test('warns of what a stream kept by interest, or a limit on deliveries, can lose', async () => {
    const place = await FRESH_STREAM.nats();
    const warnings = async () => {
      const { done, errors } = worker(place, { store: counting, untilEmpty: true });
      await done;
      return errors.map(({ message }) => message);
    };
    await make(place, { retention: 'interest' });
    expect(await warnings()).toEqual([expect.stringContaining('a group that does not exist yet')]);
    expect(await warnings()).toEqual([]);
    await place.manager.consumers.delete(place.stream, 'eventrail');
    await place.manager.consumers.add(place.stream, {
      durable_name: 'eventrail',
      ack_policy: 'explicit',
      max_deliver: 3,
    });
    expect(await warnings()).toEqual([expect.stringContaining('max_deliver')]);
  });

  test.each([
    ['sends no status to end a read', STATUS_408, ''],
    ['counts an unacknowledged message that it no longer has', /"num_ack_pending":0/g, '"num_ack_pending":1'],
  ])('is emptied even when the server %s', async (_, pattern, replacement) => {
    const place = await FRESH_STREAM.nats();
    await producer(place).send(range(3));
    const { hostname, port } = new URL(place.url);
    let changes = 0;
    const proxy = createServer((client) => {
      const server = connect(Number(port), hostname).setEncoding('latin1');
      client.on('error', () => {}).pipe(server);
      server.on('error', () => {}).on('close', () => client.destroy());
      server.on('data', (text: string) =>
        client.write(
          text.replace(pattern, () => (changes++, replacement)),
          'latin1',
        ),
      );
    });
    await once(proxy.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void proxy.close());
    const url = `nats://127.0.0.1:${(proxy.address() as any).port}`;
    const { store } = await freshStore();
    const { done, errors } = worker({ ...place, url }, { store, untilEmpty: true, takeOverAfterMs: 1000 });
    expect([(await done).stored, errors, changes > 0]).toEqual([3, [], true]);
  });

  test('that is deleted under a worker is made again', async () => {
    const [place, { store }] = [await FRESH_STREAM.nats(), await freshStore()];
    let running;
    await new Promise((onReady) => (running = worker(place, { store, onReady })));
    await place.manager.streams.delete(place.stream);
    await producer(place).send(range(3));
    await until(async () => expect(await store.events.count()).toBe(3));
    await running.stop();
  });

  test('says why a work queue takes no second group', async () => {
    const place = await FRESH_STREAM.nats();
    await drain(place, counting);
    await expect(drain(place, counting, { group: 'second' })).rejects.toThrow('has a group other than second');
  });

  test('is reached through the next server of a list when the first is down', async () => {
    const [place, gone] = [await FRESH_STREAM.nats(), await ownBroker('nats')];
    const both = { ...place, url: `${gone.url},${place.url}` };
    await producer(both, { connectOptions: { noRandomize: true } }).send([0]);
    expect((await drain(both, counting)).stored).toBe(1);
  });

  test('takes a token from the URL, and a tls:// URL is never served in the clear', async () => {
    const broker = await ownBroker('nats', ['--auth', 's3cret']);
    await broker.start();
    const url = broker.url.replace('//', '//s3cret@');
    await producer({ kind: 'nats', url }).send([0]);
    await expect(drain({ url: url.replace('nats:', 'tls:') }, counting)).rejects.toThrow(/: .*tls/);
    expect((await drain({ url }, counting)).stored).toBe(1);
  });

  test('is read by a worker that is not permitted direct gets', async () => {
    const config = join(scratchFolder(), 'nats.conf');
    writeFileSync(
      config,
      'authorization { users: [{ user: ann, password: s3cret, permissions: { publish: { deny: "$JS.API.DIRECT.>" } } }] }',
    );
    const broker = await ownBroker('nats', ['--config', config]);
    await broker.start();
    const place = { kind: 'nats', url: broker.url.replace('//', '//ann:s3cret@') };
    await producer(place).send(range(3));
    const { done, errors } = worker(place, { store: counting, untilEmpty: true });
    expect([(await done).stored, errors]).toEqual([3, []]);
  });

  test('names a missing permission, without waiting for a timeout', async () => {
    const config = join(scratchFolder(), 'nats.conf');
    writeFileSync(
      config,
      'authorization { users: [{ user: ann, password: s3cret, permissions: { publish: { deny: ">" } } }] }',
    );
    const broker = await ownBroker('nats', ['--config', config]);
    await broker.start();
    const app = producer({ kind: 'nats', url: broker.url.replace('//', '//ann:s3cret@') });
    app.report([0]);
    await until(() => expect(app.errors[0].message).toContain('Permissions Violation'));
  });
});
