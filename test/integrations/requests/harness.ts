import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { connect } from 'node:http2';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, vi } from 'vitest';
import { recordingReporter } from '../../support/recording.js';
import { makeShop } from './shop.js';

export const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 2 });

/** Listens on a free port until the test ends. */
export async function listen(server) {
  const sockets = new Set<any>();
  server.on('connection', (socket) => sockets.add(socket));
  await once(server.listen({ port: 0, host: '127.0.0.1', backlog: 4096 }), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}

/** `open` gives the request under way; `send` waits for all of its answer. */
export function clientOf(port, http2 = false) {
  const agent = new Agent({ keepAlive: true, maxFreeSockets: 2000 });
  const session = http2 ? connect(`http://127.0.0.1:${port}`, { maxSessionMemory: 200 }).on('error', () => {}) : null;
  onTestFinished(() => void (agent.destroy(), session?.destroy()));

  function open(path, { method = 'GET', headers = {}, body = undefined, end = true }: any = {}) {
    const sent: any = session
      ? session.request({ ':path': path, ':method': method, ...headers }, { endStream: false })
      : request({ host: '127.0.0.1', port, path, method, headers, agent });
    const response = new Promise<any>((resolve) => {
      sent.on('response', (got) => {
        if (session) resolve({ status: got[':status'], headers: got, stream: sent });
        else resolve({ status: got.statusCode, headers: got.headers, stream: got.on('error', () => {}) });
      });
    });
    sent.on('error', () => {})[end ? 'end' : 'write'](body);
    return { response, hangUp: () => sent.destroy() };
  }

  async function send(path, options = {}) {
    const { status, headers, stream } = await open(path, options).response;
    return { status, headers, text: await text(stream) };
  }
  return { open, send };
}

/** A recording reporter, with ways to wait for its request events. */
export function watchRequests(reporterOptions = {}) {
  const recording = recordingReporter(reporterOptions);
  const named = (name) => recording.events.filter((event) => event.name === name);
  async function only(name = 'http.request') {
    await eventually(() => expect(named(name)).not.toHaveLength(0));
    expect(named(name)).toHaveLength(1);
    return named(name)[0];
  }
  async function requests(count) {
    await eventually(() => expect(named('http.request').length).toBeGreaterThanOrEqual(count));
    expect(named('http.request')).toHaveLength(count);
    return named('http.request');
  }
  const everything = () => JSON.stringify(recording.events, (_, value) => (typeof value === 'bigint' ? 0 : value));
  return { ...recording, named, only, requests, everything };
}

export async function openShop({ make, http2 }, options = {}, reporterOptions = {}) {
  const watched = watchRequests(reporterOptions);
  const shop = makeShop(watched.reporter);
  const port = await listen(await make(shop, { reporter: watched.reporter, ...options }, http2));
  return { ...watched, ...clientOf(port, http2), shop, port };
}

export const postJson = (value, headers = {}) => ({
  method: 'POST',
  headers: { 'content-type': 'application/json', ...headers },
  body: JSON.stringify(value),
});
