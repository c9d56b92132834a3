import { once } from 'node:events';
import { Agent, createServer, request } from 'node:http';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import express from 'express';
import { expect, onTestFinished, test, vi } from 'vitest';
import { recordingReporter } from '../support/recording.js';

async function serve(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, 'listening');
  return (server.address() as any).port;
}

test('under Express, 600 concurrent keep-alive requests each have their own context, and only that', async () => {
  const { reporter, events } = recordingReporter({ context: { service: 's' } });
  const app = express().use(express.json({ limit: '1mb' }));
  app.use(async (req, res, next) => {
    if (req.body.n % 2 === 0) reporter.setContext({ user: req.body.n });
    await sleep(req.body.n % 5);
    res.on('finish', () => reporter.notify('finished', { n: req.body.n }));
    next();
  });
  app.post('/', (req, res) => res.json(reporter.notify('handled', { n: req.body.n }).name));
  // Nothing of the scope that starts the server reaches its requests.
  const port = await reporter.withContext({ boot: true }, () => reporter.tagged('boot', () => serve(app)));
  const agent = new Agent({ keepAlive: true, maxSockets: 20 });
  const post = (n) =>
    new Promise((resolve, reject) => {
      const options = {
        host: '127.0.0.1',
        port,
        agent,
        method: 'POST',
        headers: { 'content-type': 'application/json' },
      };
      request(options, (response) => response.resume().on('end', resolve))
        .on('error', reject)
        .end(JSON.stringify({ n, padding: 'x'.repeat(n % 7 === 0 ? 200_000 : 0) }));
    });
  await Promise.all(Array.from({ length: 600 }, (_, n) => post(n)));
  await vi.waitFor(() => expect(events).toHaveLength(1200));
  expect(events.map(({ tags, context }) => ({ tags, context }))).toEqual(
    events.map(({ payload: { n } }) => ({
      tags: {},
      context: n % 2 === 0 ? { service: 's', user: n } : { service: 's' },
    })),
  );
});

test("listeners on pipelined and aborted requests run in their own request's unit", async () => {
  const { reporter, events } = recordingReporter();
  const port = await serve((req, res) => {
    reporter.setContext({ url: req.url });
    const report = (name) => () => reporter.notify(name, { url: req.url });
    req.resume().on('end', report('end'));
    res.on('close', report('close'));
    if (req.url !== '/never') setTimeout(() => res.end(), req.url === '/slow' ? 30 : 0);
  });
  const socket = connect(port, '127.0.0.1').resume();
  socket.write(
    ['/slow', '/quick', '/never']
      .map((url) => `POST ${url} HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\n\r\nx`)
      .join(''),
  );
  await vi.waitFor(() => expect(events).toHaveLength(5), 10_000);
  socket.destroy();
  await vi.waitFor(() => expect(events).toHaveLength(6), 10_000);
  expect(events.map(({ context }) => context)).toEqual(events.map(({ payload }) => payload));
});

test("what happens on a connection after a request does not get that request's context", async () => {
  const { reporter, events } = recordingReporter();
  const port = await serve((req, res) => {
    reporter.setContext({ user: 'first' });
    req.socket.server.on('clientError', (_, socket) => (reporter.notify('bad'), socket.destroy()));
    res.end();
  });
  const socket = connect(port, '127.0.0.1');
  socket.write('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
  await once(socket, 'data');
  socket.write('BAD\r\n\r\n');
  await once(socket, 'close');
  expect(events.map(({ context }) => context)).toEqual([{}]);
});

test('a unit inside a request is sampled with the request', async () => {
  const { reporter } = recordingReporter({ sample: { '*': 0.5 } });
  const report = () =>
    Array.from({ length: 50 }, () => reporter.withContext({}, () => reporter.notify('e') !== undefined));
  const port = await serve((_, res) => res.end(JSON.stringify(report())));
  expect(new Set(await (await fetch(`http://127.0.0.1:${port}`)).json()).size).toBe(1);
  expect(new Set(reporter.withContext({ worker: 1 }, report)).size).toBe(2);
});
