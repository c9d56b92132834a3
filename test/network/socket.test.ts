import { decodeMulti } from '@msgpack/msgpack';
import { SocketSubscriber } from 'eventrail/network';
import { describe, expect, test } from 'vitest';
import { runScript } from '../support/programs.js';
import { certificate, hasOpenssl, QUICK, reportingTo, streamReceiver, udpReceiver, until } from './receivers.js';

function sending(options) {
  const subscriber = new SocketSubscriber({ ...QUICK, ...options });
  return { subscriber, ...reportingTo(subscriber) };
}

describe('over TCP', () => {
  test('many batches arrive in order over one connection, which close ends', async () => {
    const server = await streamReceiver();
    const { reporter, errors } = sending({ url: server.url, maxBatchEvents: 100 });
    const names = Array.from({ length: 3000 }, (_, n) => reporter.notify(`e${n}`, { text: 'a\nb' }).name);
    await reporter.close();
    await until(() => expect([...server.sockets].map(({ destroyed }) => destroyed)).toEqual([true]));
    expect(server.names()).toEqual(names);
    expect(errors).toEqual([]);
  });

  test('what is reported while the server is away arrives when it is back', async () => {
    const server = await streamReceiver();
    const { reporter, said } = sending({ url: server.url });
    reporter.notify('before');
    await until(() => expect(server.names()).toEqual(['before']));
    // The server's socket closes once the subscriber has answered its goodbye.
    await new Promise((resolve) => [...server.sockets][0].end().on('close', resolve));
    await server.stop();
    reporter.notify('during');
    await until(() => expect(said()).toContain(`Cannot send to ${server.url}: connect ECONNREFUSED`));
    await server.start();
    await until(() => expect(server.names()).toEqual(['before', 'during']));
  });

  test('a proxy that accepts and hangs up loses nothing', async () => {
    const server = await streamReceiver({ accept: (socket) => server.sockets.size > 3 || !socket.destroy() });
    const { reporter } = sending({ url: server.url });
    reporter.notify('a');
    await until(() => expect(server.names()).toEqual(['a']));
  });

  test('a server that stops reading is left for a new connection', async () => {
    const server = await streamReceiver({ accept: (socket) => server.sockets.size > 1 || !socket.pause() });
    const { reporter, said } = sending({ url: server.url, timeoutMs: 1000 });
    for (let n = 0; n < 40; n++) reporter.notify('large', { text: 'x'.repeat(500_000) });
    reporter.notify('last');
    await reporter.flush({ timeoutMs: 30_000 });
    await until(() => expect(String(server.bytes().subarray(-1000))).toContain('"last"'));
    expect(said()).toContain('did not answer within 1000 ms');
  });

  test('MessagePack is written end to end', async () => {
    const server = await streamReceiver();
    const { reporter } = sending({ url: server.url, format: 'msgpack' });
    for (const name of ['a', 'b']) reporter.notify(name);
    await until(() => expect([...decodeMulti(server.bytes())]).toMatchObject([{ name: 'a' }, { name: 'b' }]));
  });

  test('a format that throws or skips costs only that event', async () => {
    const server = await streamReceiver();
    const format = ({ name }) => (name === 'bad' ? JSON.parse('{') : name === 'skip' ? undefined : { name });
    const { reporter, subscriber } = sending({ url: server.url, format });
    for (const name of ['a', 'bad', 'skip', 'b']) reporter.notify(name);
    await reporter.flush();
    await until(() => expect(server.names()).toEqual(['a', 'b']));
    expect(subscriber.stats().failed).toBe(1);
  });
});

describe.runIf(hasOpenssl())('over TLS', () => {
  test('the server is named and verified', async () => {
    const own = certificate();
    const asked = [];
    const server = await streamReceiver({ secure: own, accept: (socket) => asked.push(socket.servername) > 0 });
    const wary = sending({ url: server.url });
    wary.reporter.notify('never');
    await until(() => expect(wary.said()).toMatch(/self-signed certificate/));
    sending({ url: `tls://localhost:${server.port}`, tls: { ca: own.cert } }).reporter.notify('a');
    await until(() => expect(server.names()).toEqual(['a']));
    expect(asked).toContain('localhost');
  });

  test('events are kept while the server refuses the client for want of a certificate', async () => {
    const [own, client] = [certificate(), certificate()];
    const server = await streamReceiver({ secure: { ...own, ca: client.cert, requestCert: true } });
    const stranger = sending({ url: server.url, tls: { ca: own.cert } });
    stranger.reporter.notify('never');
    await until(() => expect(stranger.said()).toMatch(/certificate required/));
    expect(stranger.subscriber.stats()).toMatchObject({ queued: 1, delivered: 0 });
    sending({ url: server.url, tls: { ca: own.cert, ...client } }).reporter.notify('a');
    await until(() => expect(server.names()).toEqual(['a']));
  });
});

describe('over UDP', () => {
  test('each event is a datagram, and one too large for that fails alone', async () => {
    const { url, datagrams } = await udpReceiver();
    const { reporter, subscriber, said } = sending({ url });
    for (const size of [1, 70_000, 2]) reporter.notify(`size${size}`, { text: 'x'.repeat(size) });
    await reporter.flush();
    await until(() => expect(datagrams.map((text) => JSON.parse(text).name)).toEqual(['size1', 'size2']));
    expect(subscriber.stats()).toMatchObject({ delivered: 2, failed: 1 });
    expect(said()).toContain('a datagram holds 65507');
  });

  test('a burst is paced, so that a receiver can keep up', async () => {
    const { port, datagrams } = await udpReceiver();
    const { reporter } = sending({ url: `udp://localhost:${port}` });
    for (let n = 0; n < 3000; n++) reporter.notify('a');
    await until(() => expect(datagrams).toHaveLength(3000));
  });
});

test('a process that just ends sends its events and exits', async () => {
  const [tcp, udp] = [await streamReceiver(), await udpReceiver()];
  const ended =
    await runScript(`import { reporter } from 'eventrail'; import { SocketSubscriber } from 'eventrail/network';
    for (const url of ['${tcp.url}', '${udp.url}']) reporter.subscribe(new SocketSubscriber({ url }));
    reporter.notify('a');`);
  expect(ended).toMatchObject({ code: 0, stderr: '' });
  await until(() => expect([tcp.names(), udp.datagrams.length]).toEqual([['a'], 1]));
});

test.each([
  [{ url: '127.0.0.1:5000' }, /tcp:\/\/ or tls:\/\/ or udp:\/\//],
  [{ url: 'tcp://127.0.0.1' }, /needs a port/],
  [{ url: 'tcp://me:pw@127.0.0.1:1' }, /no credentials/],
  [{ tls: {} }, /not encrypted/],
  [{ format: 'xml' }, /Unknown format/],
  [{ host: 'a' }, /Unknown option "host"/],
])('the options %j are refused', async (options, message) => {
  const { url } = await streamReceiver();
  expect(() => new SocketSubscriber({ url, ...options } as any)).toThrow(message);
});
