import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Reporter } from 'eventrail';
import { requestEvents } from 'eventrail/http';
import { encodeEvent, readEvents } from 'eventrail/log';
import { PrismaSubscriber } from 'eventrail/prisma';
import { setup } from 'eventrail/setup';
import express from 'express';
import { describe, expect, it } from 'vitest';
import { listen } from '../dashboard/site.js';
import { openBlog } from '../prisma/blog.js';
import { eventWith } from '../store/events.js';
import { freshDatabase, PROVIDERS } from '../support/databases.js';
import { scratchFolder } from '../support/scratch.js';
import { ANN, BY_HAND, dumpOf, plainTrail, publicKey, sealedTrail, storeOn } from './trail.js';

const PEOPLE = {
  ann: { id: '480213', email: 'ann+shop@example.com', name: 'Ann Müller', street: '12 Rue Cler', ip: '192.0.2.7' },
  bob: { id: '480299', email: 'bob@example.com', name: 'Bob Stone', street: '3 Elm Road', ip: '192.0.2.8' },
};
const HERS = /480213|ann(\+|%2B)shop|M(ü|%C3%BC)ller|Cler|192\.0\.2\.7|Browser of ann/gi;

/** Each person signs in, changes their address and searches, and an administrator then looks at both. */
async function useShop(reporter) {
  const app = express().set('trust proxy', true);
  app.use(requestEvents({ reporter, body: true, trustProxy: true }), express.json());
  app.use((req, _, next) => {
    reporter.notify('session.checked', { email: req.get('x-email') }, { message: 'Checking {email}' });
    reporter.setActor({ type: req.get('x-email') ? 'User' : 'Admin', id: req.get('x-id') });
    reporter.setContext({ userId: Number(req.get('x-id')) });
    next();
  });
  app.put('/users/:id', (req, res) => {
    const error = new Error(`No courier for ${req.body.name} at ${req.body.address.street}`);
    reporter.tagged({ name: req.body.name }, () => reporter.notify('address.refused', { ...req.body, error }));
    res.sendStatus(422);
  });
  app.get('/find/:email', (_, res) => res.end());
  app.get('/admin', (_, res) => {
    for (const { id, name } of Object.values(PEOPLE)) {
      reporter.notify('user.viewed', { name }, { target: { type: 'User', id }, message: 'Viewed {name}' });
    }
    res.end();
  });
  const origin = await listen(app);
  for (const [who, { id, email, name, street, ip }] of Object.entries(PEOPLE)) {
    const headers = { 'x-id': id, 'x-email': email, 'x-forwarded-for': ip, 'user-agent': `Browser of ${who}` };
    const body = JSON.stringify({ name, address: { street } });
    await fetch(`${origin}/users/${id}`, {
      method: 'PUT',
      headers: { ...headers, 'content-type': 'application/json' },
      body,
    });
    await fetch(`${origin}/find/${encodeURIComponent(email)}?name=${encodeURIComponent(name)}`, { headers });
  }
  await fetch(`${origin}/admin`, { headers: { 'x-id': '1' } });
}

describe.each(PROVIDERS)('on %s', (provider) => {
  it.each([[undefined], [['email', 'name', 'address']]])(
    'after erase with the keys %j, a dump holds none of her values, even once the log is imported again',
    async (keys) => {
      const { store, reporter, url, events, errors } = await sealedTrail(provider);
      reporter.subscribe(new PrismaSubscriber({ store }));
      await useShop(reporter);
      await expect.poll(() => events.filter(({ name }) => name === 'http.request')).toHaveLength(5);
      await store.seal();
      const bobs = await store.events.actor({ type: 'User', id: PEOPLE.bob.id }).all();
      expect(new Set((await dumpOf(url)).toLowerCase().match(HERS)).size).toBeGreaterThan(6);
      const log = join(scratchFolder(), 'events.jsonl');
      const reported = events.filter(({ source }) => source !== 'store');
      writeFileSync(log, reported.map((event) => encodeEvent({ ...event, id: `again-${event.id}` })).join(''));

      expect(await store.erase({ type: 'User', id: PEOPLE.ann.id }, { keys })).toBe(6);
      expect((await dumpOf(url)).match(HERS)).toBeNull();
      expect(await store.events.actor({ type: 'User', id: PEOPLE.bob.id }).all()).toEqual(bobs);

      const { store: importer } = await storeOn(url);
      for await (const event of readEvents(log)) await importer.append([event]);
      expect((await dumpOf(url)).match(HERS)).toBeNull();
      await store.seal();
      expect(await store.verify()).toMatchObject({ ok: true, sealed: 2 * reported.length + 1 });
      expect(errors).toEqual([]);
    },
  );

  it('with setup, closing the reporter seals the last events, and their checkpoint is in the log alone', async () => {
    const [url, file, reporter] = [await freshDatabase(provider), join(scratchFolder(), 'log'), new Reporter()];
    setup({ reporter, console: false, reportCrashes: false, file, database: { url, seal: BY_HAND } });
    reporter.notify('last');
    await reporter.close();
    const { store } = await storeOn(url);
    const result = await store.verify({ publicKey, checkpoint: readEvents(file) });
    expect(result).toEqual({ ok: true, sealed: 1, unsealed: 0, problems: [] });
  });

  it('a writer goes on after the table of erasures has been dropped', async () => {
    const { store, sql, errors } = await plainTrail(provider);
    await store.erase(ANN);
    await sql('DROP TABLE eventrail_erasures');
    await store.record('later', {}, { actor: ANN });
    expect([await store.events.actor(ANN).count(), errors]).toEqual([1, []]);
  });

  it('a change that a trigger captures after the erasure is stored erased', async () => {
    const { prisma, store, trail, as, errors } = await openBlog(provider, { capture: 'database' });
    await store.erase({ type: 'Admin', id: 'ann' });
    await as('ann', () => prisma.user.create({ data: { id: 1, email: 'ann@example.com' } }));
    const [created] = (await trail()).filter(({ name }) => name === 'user.created');
    expect([created.actor.id, created.payload, created.context]).toEqual([expect.stringMatching(/^erased_/), {}, {}]);
    expect(errors).toEqual([]);
  });
});

it('what waited in a spool during the erasure is stored erased', async () => {
  const { store, url } = await plainTrail();
  const spool = scratchFolder();
  const offline = await storeOn(url, { seal: BY_HAND });
  const before = new PrismaSubscriber({ store: offline.store, spool });
  offline.reporter.subscribe(before);
  await offline.store.close();
  before.emit(eventWith({ id: 'waiting', actor: ANN, payload: { email: 'ann@example.com' } }));
  await before.close({ timeoutMs: 50 }).catch(() => {});
  const { store: holder } = await storeOn(url, { seal: BY_HAND });
  expect(await holder.erase(ANN)).toBe(0);
  await new PrismaSubscriber({ store, spool }).close();
  expect((await store.find('waiting')).payload).toEqual({});
});
