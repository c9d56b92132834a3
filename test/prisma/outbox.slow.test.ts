import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { BatchingSubscriber, DeliveryError } from 'eventrail/delivery';
import { LogSubscriber } from 'eventrail/log';
import { PrismaSubscriber } from 'eventrail/prisma';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { migrationSql, prismaModels } from '../support/schemas.js';
import { freshDatabase, freshStore, PROVIDERS, runSql } from '../support/databases.js';
import { recordingReporter } from '../support/recording.js';
import { scratchFolder } from '../support/scratch.js';
import { appClient } from './app-client.mjs';
import { openBlog, times, titles } from './blog.js';
import { freshShop } from './shop.js';

const PATIENT = { timeoutMs: 50_000 };

/** A destination that throws while `down` is set. */
function destination(down = false) {
  const self = {
    down,
    got: [],
    names: () => self.got.map(({ name }) => name),
    emit(event) {
      if (self.down) throw new Error('billing is down');
      self.got.push(event);
    },
  };
  return self;
}

function withOutbox(options) {
  const recording = recordingReporter();
  const { reporter } = recording;
  const subscriber: any = new PrismaSubscriber({ reporter, ...options });
  reporter.subscribe(subscriber);
  onTestFinished(() => reporter.close({ timeoutMs: 100 }).catch(() => {}));
  return { ...recording, subscriber };
}

describe.each(PROVIDERS)('the outbox on %s', (provider) => {
  it('delivers what was stored in any way, in order, once, and nothing that was rolled back', async () => {
    const billing = destination();
    const { reporter, subscriber, errors } = withOutbox({ url: await freshDatabase(provider), outbox: { billing } });
    const { store } = subscriber;
    await subscriber.transaction(() => reporter.notify('committed', { big: 2n }, { target: { type: 'Order', id: 1 } }));
    await subscriber.transaction(() => (reporter.notify('undone'), Promise.reject(new Error('no')))).catch(() => {});
    await store.append([await store.record('recorded')]);
    for (let at = 0; at < 1200; at++) reporter.notify('batched', { at });
    await reporter.flush(PATIENT);
    expect(billing.got).toEqual(await store.events.all());
    expect(billing.names()).toEqual(['committed', 'recorded', ...Array(1200).fill('batched')]);
    expect([reporter.stats().subscribers[1].undelivered, errors]).toEqual([{ billing: 0 }, []]);
  });

  it('a destination that is down holds up no other, and another process delivers what it is owed', async () => {
    const [url, billing, search] = [await freshDatabase(provider), destination(true), destination()];
    const first = withOutbox({ url, outbox: { billing, search } });
    for (const name of ['a', 'b']) await first.subscriber.store.record(name);
    await vi.waitFor(() => expect([search.names(), first.errors.length]).toEqual([['a', 'b'], 1]), 20_000);
    await expect(first.reporter.flush({ timeoutMs: 500 })).rejects.toThrow(/Events for "billing".*billing is down/);
    await vi.waitFor(() => expect(first.subscriber.stats().undelivered).toEqual({ billing: 2, search: 0 }), 20_000);
    expect(await first.subscriber.store.delete('none')).toBe(0);
    await expect(first.reporter.close({ timeoutMs: 200 })).rejects.toThrow();
    expect(first.errors.map(({ message }) => message)).toEqual(['The outbox "billing": billing is down']);

    billing.down = false;
    await withOutbox({ url, outbox: { billing, search } }).reporter.flush(PATIENT);
    expect([billing.names(), search.names()]).toEqual(Array(2).fill(['a', 'b']));
  });

  it('processes that share a destination take turns', async () => {
    const [url, got] = [await freshDatabase(provider), []];
    const billing = {
      emit: (event) => new Promise((resolve) => setImmediate(() => resolve(got.push(event.payload.at)))),
    };
    const processes = times(3, () => withOutbox({ url, outbox: { billing } }));
    for (let at = 0; at < 600; at++) processes[0].reporter.notify('tick', { at });
    await vi.waitUntil(() => processes[0].subscriber.stats().delivered === 600, 20_000);
    await Promise.all(processes.map(({ reporter }) => reporter.flush(PATIENT)));
    expect(got).toEqual(times(600, (at) => at));
  });

  it('owes a captured change, even one that a process without the outbox has stored', async () => {
    const billing = destination();
    const { store, url, reporter } = await openBlog(provider, { capture: 'database', outbox: { billing } });
    await reporter.flush(PATIENT);
    await store.capture.stop();
    await runSql(url, 'INSERT INTO posts (id) VALUES (1)');
    const other = withOutbox({ url });
    await other.subscriber.store.capture.flush();
    expect(titles(other.events)).toEqual(['post.created 1']);
    await reporter.flush(PATIENT);
    expect(titles(billing.got)).toEqual(['post.created 1']);
  });

  it('without its tables it names them, and commits nothing until they are made', async () => {
    const { prisma, where } = await freshShop(provider);
    const billing = destination();
    const { reporter, subscriber } = withOutbox({ prisma, ...where, outbox: { billing } });
    const order = () =>
      subscriber.transaction(async (tx) => reporter.notify('placed', await tx.order.create({ data: { id: 1 } })));
    await expect(order()).rejects.toThrow(/eventrail_outbox is missing.*"eventrail schema --feature outbox"/);
    await subscriber.store.migrate();
    await order();
    await reporter.flush(PATIENT);
    expect(billing.names()).toEqual(['placed']);
  });

  it(`the features' tables are those of their Prisma models, and are made only on request`, async () => {
    const { store, url } = await freshStore(provider);
    await expect(runSql(url, 'SELECT * FROM eventrail_outbox')).rejects.toThrow();
    const features = ['capture', 'outbox', 'bus', 'erasure', 'seal', 'indexes'];
    expect(await store.migrate({ features })).toEqual({ from: 1, to: 1 });
    const models = features.map((feature: any) => prismaModels(provider as any, feature)).join('\n');
    const { prisma } = await appClient(provider, url, models);
    onTestFinished(() => prisma.$disconnect());
    const sample = { String: 'a', BigInt: 5n, Bytes: Uint8Array.of(1) };
    for (const [model, { fields }] of Object.entries<any>(prisma._runtimeDataModel.models)) {
      const data = Object.fromEntries(
        fields.flatMap(({ name, type }) =>
          name === 'seq' && model !== 'EventrailIndexEntry' ? [] : [[name, sample[type]]],
        ),
      );
      expect(await prisma[model].create({ data })).toMatchObject(data);
    }
    await expect(store.migrate({ features: ['outbox'] })).rejects.toThrow('tables of the outbox in');
    expect(migrationSql(provider as any)).not.toContain('outbox');
  });
});

describe('the outbox', () => {
  const onSqlite = async (outbox, options = {}) => withOutbox({ url: await freshDatabase(), outbox, ...options });

  it('keeps an event owed until a batching subscriber has sent it, and does not queue it twice', async () => {
    const sent = [];
    let isDown = true;
    const send = (events) => (isDown ? Promise.reject(new Error('down')) : void sent.push(...events));
    const billing = new BatchingSubscriber(send, { retryDelayMs: 10, maxRetryDelayMs: 20 });
    const { reporter, subscriber, errors } = await onSqlite({ billing }, { timeoutMs: 1000 });
    await subscriber.store.record('a');
    await vi.waitUntil(() => errors.some(({ message }) => message.startsWith('The outbox')), 20_000);
    expect(subscriber.stats().undelivered).toEqual({ billing: 1 });
    isDown = false;
    await reporter.flush(PATIENT);
    expect(sent.map(({ name }) => name)).toEqual(['a']);
  });

  it(`delivers a backlog that is larger than the subscriber's queue`, async () => {
    const sent = new Set();
    const billing = new BatchingSubscriber((events) => events.forEach(({ payload }) => sent.add(payload.at)), {
      maxQueueBytes: 50_000,
    });
    const { reporter } = await onSqlite({ billing });
    for (let at = 0; at < 600; at++) reporter.notify('tick', { at });
    await reporter.flush(PATIENT);
    expect(times(600, (at) => at).filter((at) => !sent.has(at))).toEqual([]);
  });

  it('gives a log the events again that it could not write, and does not report them as dropped', async () => {
    const obstacle = join(scratchFolder(), 'logs');
    writeFileSync(obstacle, '');
    const path = join(obstacle, 'billing.log');
    const { reporter, subscriber, errors } = await onSqlite({ billing: new LogSubscriber({ destination: path }) });
    await subscriber.store.record('a');
    await vi.waitUntil(() => errors.some(({ message }) => message.startsWith('The outbox')), 20_000);
    rmSync(obstacle);
    await reporter.flush(PATIENT);
    await reporter.flush(PATIENT);
    const lines = readFileSync(path, 'utf8').trim().split('\n');
    expect(lines.map((line) => JSON.parse(line).name)).toEqual(['a']);
  });

  it('goes on after an event that is refused for good, and does not repeat those before one that failed', async () => {
    const got = [];
    let failures = 2;
    const emit = ({ name }) => {
      if (name === 'refused') throw new DeliveryError('never', { retry: false });
      if (name === 'flaky' && failures-- > 0) throw new Error('later');
      got.push(name);
    };
    const { reporter, errors } = await onSqlite({ billing: { emit } });
    for (const name of ['a', 'refused', 'flaky', 'b']) reporter.notify(name);
    await reporter.flush(PATIENT);
    expect([got, errors.map(({ cause }) => cause.message)]).toEqual([
      ['a', 'flaky', 'b'],
      ['never', 'later'],
    ]);
  });

  it('tells of an event that was deleted while it was owed', async () => {
    const billing = destination(true);
    const { reporter, subscriber, errors } = await onSqlite({ billing });
    await subscriber.store.delete((await subscriber.store.record('a')).id);
    billing.down = false;
    await reporter.flush(PATIENT);
    expect([billing.got, errors.at(-1).message]).toEqual([[], expect.stringContaining('1 event had been deleted')]);
  });

  it('close delivers what is queued, and closes the destinations', async () => {
    const billing = Object.assign(destination(), { close: vi.fn() });
    const { reporter, subscriber } = await onSqlite({ billing });
    reporter.notify('a');
    await subscriber.close();
    expect([billing.names(), billing.close.mock.calls.length]).toEqual([['a'], 1]);
  });

  it.each([[[destination()]], [destination()], [{ billing: () => {} }], [{ '': destination() }]])(
    'refuses %o',
    (outbox: any) => {
      expect(() => new PrismaSubscriber({ url: 'file:unused.db', outbox })).toThrow('must be subscribers by name');
    },
  );
});
