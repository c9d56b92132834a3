import { expect, test, vi } from 'vitest';
import { until } from '../delivery/destination.js';
import { tcpProxy } from '../support/tcp-proxy.js';
import { FRESH_STREAM, HAS, producer } from './brokers.js';

// The real client, with the private field that leads to its ping timer hidden from the first caller that looks.
vi.mock('@nats-io/transport-node', async (original) => {
  const client: any = await original();
  const connect = async (options) => {
    const nats = await client.connect(options);
    let looks = 0;
    const get = (target, name) => (name === 'protocol' && looks++ === 0 ? undefined : Reflect.get(target, name));
    return options.name === 'eventrail' ? new Proxy(nats, { get }) : nats;
  };
  return { ...client, connect };
});

test.runIf(HAS.nats)("a producer that cannot stop the client's pings keeps no connection between batches", async () => {
  const place = await FRESH_STREAM.nats();
  const proxy = await tcpProxy(place.url);
  const app = producer({ ...place, url: proxy.url });
  for (const n of [0, 1]) {
    await app.send([n]);
    await until(() => expect(proxy.connections()).toBe(0));
  }
  expect([await place.length(), app.errors]).toEqual([2, []]);
});
