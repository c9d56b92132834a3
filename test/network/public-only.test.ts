import { Agent } from 'node:http';
import { HttpSubscriber, isPublicAddress } from 'eventrail/network';
import { describe, expect, it } from 'vitest';
import { freshBus, receiver } from '../outbox/bus.js';
import { recordingReporter } from '../support/recording.js';

const words = (text) => text.trim().split(/\s+/);

describe('isPublicAddress', () => {
  it('is false for every address that leads inside', () => {
    const inside = words(`
      0.0.0.0 0.1.2.3 10.0.0.1 10.255.255.255 100.64.0.0 100.127.255.255 127.0.0.1 127.255.0.9 169.254.0.1 172.16.0.0
      172.31.255.255 192.0.0.8 192.168.1.1 198.18.0.1 198.19.255.255 203.0.113.5 224.0.0.1 240.0.0.1 255.255.255.255
      :: ::1 0:0:0:0:0:0:0:1 ::10.0.0.1 ::ffff:127.0.0.1 ::FFFF:7f00:1 0:0:0:0:0:ffff:a00:1 ::ffff:0:10.0.0.1 64:ff9b::10.0.0.1
      64:ff9b:1::1 fc00::1 fd12:3456::1 fe80::1 fe80::1%eth0 fec0::1 ff02::1 2001::1 2001:db8::1 2002:a00:1::1 100::1
      localhost 2130706433 0x7f.1 010.0.0.1 [::1]`);
    expect([...inside, '', undefined].filter((address: any) => isPublicAddress(address))).toEqual([]);
  });

  it('is true for their public neighbours', () => {
    const outside = words(`
      1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 126.255.255.255 128.0.0.0 169.253.255.255 172.15.255.255
      172.32.0.0 192.169.0.0 198.20.0.0 223.255.255.255 ::ffff:11.0.0.1 64:ff9b::b00:1 2001:200::1 2600::1 2A00:1::1`);
    expect(outside.filter((address) => !isPublicAddress(address))).toEqual([]);
  });
});

describe('publicOnly', () => {
  it.each(['127.0.0.1', 'localhost', '2130706433', '0x7f.1', '[::ffff:127.0.0.1]'])(
    'never connects to %s',
    async (host) => {
      const { url, server } = await receiver();
      let connections = 0;
      server.on('connection', () => connections++);
      const { reporter, errors } = recordingReporter();
      const subscriber = new HttpSubscriber({ url: url.replace('127.0.0.1', host), publicOnly: true });
      reporter.subscribe(subscriber);
      for (const name of ['a', 'b']) reporter.notify(name);
      await reporter.close();
      expect([connections, subscriber.stats().failed, errors.map(({ message }) => message)]).toEqual([
        0,
        2,
        [expect.stringContaining('not a public one')],
      ]);
    },
  );

  it('makes dead letters in an outbox', async () => {
    const [{ url }, { store, flush }] = [await receiver(), await freshBus()];
    await store.outbox.add('hook', new HttpSubscriber({ url, publicOnly: true }));
    await store.record('a');
    await flush();
    expect(await store.outbox.failed('hook')).toMatchObject([{ error: expect.stringContaining('publicOnly') }]);
  });

  it('cannot be had with an agent, whose connections it cannot see', () => {
    expect(() => new HttpSubscriber({ url: 'http://127.0.0.1:1', publicOnly: true, agent: new Agent() })).toThrow(
      'not both',
    );
  });
});
