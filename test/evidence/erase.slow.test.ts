import { PrismaSubscriber, QueryError, StoreSchemaError } from 'eventrail/prisma';
import { describe, expect, it, onTestFinished } from 'vitest';
import { eventWith, manyEvents } from '../store/events.js';
import { isSql, PROVIDERS, SERVERS } from '../support/databases.js';
import { ANN, BOB, BY_HAND, dumpOf, plainTrail, problemsOf, sealedTrail, storeOn, tablesIn } from './trail.js';

const GONE = '[FILTERED]';
const PSEUDONYM = { type: 'User', id: expect.stringMatching(/^erased_[\da-f]{24}$/) };
const EMAIL = 'ann@example.com';
const EMPTY = { payload: {}, tags: {}, context: {} };
const theirs = (store) => store.events.named('thing.*').all();
const personal = (fields = {}) => eventWith({ payload: { email: EMAIL, total: 5 }, message: `To ${EMAIL}`, ...fields });
const inRequest = (requestId, fields = {}) => personal({ context: { requestId, ip: '192.0.2.7' }, ...fields });

describe.each(PROVIDERS)('on %s', (provider) => {
  it('covers every role and the requests that the person made, and leaves the rest as it was', async () => {
    const { store, events } = await plainTrail(provider);
    const [before, actor, target, group, adminsOther, others] = [
      inRequest('hers', { tags: { a: 1 } }),
      inRequest('hers', { actor: ANN, target: ANN, level: 'warn', durationMs: 2.5 }),
      inRequest('admins', { actor: BOB, target: ANN }),
      personal({ group: ANN, target: { type: 'Order', id: '7' } }),
      inRequest('admins', { actor: BOB }),
      personal({ actor: { type: 'Admin', id: '7' } }),
    ];
    await store.append([before, actor, target, group, adminsOther, others]);
    expect(await store.erase(ANN, { dryRun: true })).toBe(4);
    expect(await store.erase({ type: 'User', id: 7 }, { actor: BOB })).toBe(4);
    const found = await theirs(store);
    const [emptied, as] = [(event, refs = {}) => ({ ...event, ...EMPTY, message: undefined, ...refs }), found[1].actor];
    expect(as).toEqual(PSEUDONYM);
    expect(found).toEqual([
      emptied(before),
      emptied(actor, { actor: as, target: as }),
      emptied(target, { target: as }),
      emptied(group, { group: as }),
      adminsOther,
      others,
    ]);
    expect(await store.events.requestId('hers').count()).toBe(0);
    const record = { name: 'eventrail.erased', actor: BOB, payload: { count: 4, pseudonyms: [as] } };
    expect([await store.events.named('eventrail.*').all(), events]).toMatchObject([[record], [record]]);
    expect([await store.erase(ANN), await store.erase(ANN, { dryRun: true })]).toEqual([0, 0]);
  });

  it('a dry run makes no table, and a later erasure can remove more', async () => {
    const { store, url } = await plainTrail(provider);
    await store.append([inRequest('r', { actor: ANN }), inRequest('r')]);
    expect(await store.erase(ANN, { dryRun: true, keys: ['email'] })).toBe(2);
    expect(await tablesIn(url)).not.toContain('eventrail_erasures');
    await store.erase(ANN, { keys: ['email'] });
    const [{ actor }] = await theirs(store);
    expect((await theirs(store)).map(({ payload }) => payload)).toEqual(Array(2).fill({ email: GONE, total: 5 }));
    expect([await store.erase(ANN, { keys: ['email'] }), await store.erase(ANN)]).toEqual([0, 2]);
    await store.erase(ANN, { keys: ['email'] });
    await store.append([personal({ target: ANN }), inRequest('r')]);
    expect((await theirs(store)).map(({ payload }) => payload)).toEqual(Array(4).fill({}));
    expect((await theirs(store))[2].target).toEqual(actor);
  });

  it('erases what another process stores later, also earlier events of the same request', async () => {
    const { store, url } = await plainTrail(provider);
    const { store: writer, errors } = await storeOn(url);
    const long = { type: 'Account', id: 'private'.repeat(50) };
    await writer.append([inRequest('known', { actor: ANN })]);
    await store.erase([ANN, long], { keys: [/^e-?mail$/i] });
    await writer.append([inRequest('new')]);
    await writer.append([
      inRequest('known'),
      inRequest('new', { actor: ANN }),
      inRequest('new'),
      personal({ group: long }),
    ]);
    await writer.append([inRequest('new')]);
    await writer.record('thing.recorded', { email: EMAIL }, { target: ANN });
    const found = await theirs(store);
    expect(found.map(({ payload }) => payload.email)).toEqual(Array(8).fill(GONE));
    expect(found.at(-1).target).toEqual(found[0].actor);
    expect(await dumpOf(url)).not.toMatch(/ann@|192\.0\.2|private|User.{0,4}7\b/);
    await writer.append([personal({ id: 'bobs', actor: BOB })]);
    expect([(await store.find('bobs')).payload.email, errors]).toEqual([EMAIL, []]);
  });

  it('can be repeated after it was cut short at any point', async () => {
    const requests = Array.from({ length: 300 }, (_, at) => [inRequest(`r${at}`, { actor: ANN }), inRequest(`r${at}`)]);
    const { store, url } = await (isSql(provider) ? sealedTrail(provider, requests.flat()) : plainTrail(provider));
    await store.append(requests.flat());
    let tries = 0;
    for (let done = false; !done; tries++) {
      const { signal } = new AbortController();
      let checks = 3 + 6 * tries;
      signal.throwIfAborted = () => {
        if (checks-- < 0) throw new Error('crash');
      };
      done = await store.erase(ANN, { signal }).then(
        () => true,
        (error) => void expect(error.message).toBe('crash'),
      );
    }
    const records = (await store.events.named('eventrail.erased').all()).map(({ payload }) => payload);
    expect(records.filter(({ interrupted }) => interrupted).length).toBeGreaterThan(1);
    expect(records.reduce((sum, { count }) => sum + count, 0)).toBe(600);
    expect(new Set((await theirs(store)).map(({ actor }) => actor?.id)).size).toBe(2);
    expect(await dumpOf(url)).not.toMatch(/ann@|192\.0\.2/);
    if (isSql(provider)) expect(await problemsOf(store)).toEqual([]);
  });

  it('two erasures at once both hold for an event that they share', async () => {
    const { store, url } = await plainTrail(provider);
    const { store: other } = await storeOn(url);
    await store.erase({ type: 'User', id: 'first' });
    await store.append(
      manyEvents(100, () => ({ actor: ANN, target: BOB, payload: { email: EMAIL, phone: '555-0100' } })),
    );
    await Promise.all([store.erase(ANN, { keys: ['email'] }), other.erase(BOB, { keys: ['phone'] })]);
    const erased = { actor: PSEUDONYM, target: PSEUDONYM, payload: { email: GONE, phone: GONE } };
    expect(await theirs(store)).toMatchObject(Array(100).fill(erased));
  });
});

it.each(SERVERS)(
  'on %s, an event whose transaction was open during the erasure is erased at its commit',
  async (provider) => {
    const { store, url } = await plainTrail(provider);
    const { store: writer, errors, reporter } = await storeOn(url);
    const subscriber = new PrismaSubscriber({ store: writer });
    reporter.subscribe(subscriber);
    // The first round also makes the table, after the writer's transaction has begun.
    for (const ref of [ANN, BOB]) {
      const [stored, erased] = [0, 1].map(() => {
        const step: any = {};
        return Object.assign(step, { promise: new Promise((resolve) => (step.resolve = resolve)) });
      });
      const committing = subscriber.transaction(async () => {
        await writer.append([personal({ actor: ref })]);
        stored.resolve();
        await erased.promise;
        await writer.append([personal({ target: ref })]);
      });
      await stored.promise;
      expect(await store.erase(ref)).toBe(0);
      erased.resolve();
      await committing;
    }
    expect((await theirs(store)).map(({ payload }) => payload)).toEqual(Array(4).fill({}));
    expect(errors).toEqual([]);
  },
);

describe('with keys', () => {
  async function erased(fields, keys, ref = ANN, role = 'actor') {
    const { store } = await plainTrail();
    await store.append([eventWith({ actor: ref, ...fields })]);
    await store.erase(ref, { keys });
    const [event] = await theirs(store);
    expect(await store.erase(ref, { keys })).toBe(0);
    return JSON.parse(JSON.stringify(event).replaceAll(event[role].id, '<ann>'));
  }

  it('removes the values at any depth, and wherever else the event repeats them', async () => {
    const event = await erased(
      {
        message: "Sent to ANN@Example.com (Ann O'Lee, 12 Rue Cler) from 192.0.2.7",
        target: { type: 'Mailbox', id: EMAIL },
        payload: {
          users: [{ contactEmail: EMAIL, fullName: "Ann O'Lee", plan: 'gold' }],
          address: { street: '12 Rue Cler', zip: 75007 },
          path: `/find/ann%40example.com?who=Ann+O%27Lee&email=other%40example.com`,
          body: '{"email":"third@example.com","size":3}',
          again: 'third@example.com',
          sentTo: { [EMAIL]: true, 'other@example.com': false },
          region: 75007,
          description: 'shipping',
          headers: { 'user-agent': 'Firefox/140', 'x-forwarded-for': '192.0.2.7, 10.0.0.1' },
          error: { name: 'TypeError', message: `No ${EMAIL}`, stack: 'TypeError: x\n    at f (a.js:1:1)' },
        },
        tags: { email: EMAIL, beta: true },
        context: { requestId: 'r', ip: '192.0.2.7', userAgent: 'Firefox/140', jobId: `welcome-${EMAIL}` },
      },
      ['email', 'name', 'address'],
    );
    expect(event).toMatchObject({
      message: `Sent to ${GONE} (${GONE}, ${GONE}) from ${GONE}`,
      target: { type: 'Mailbox', id: GONE },
      tags: { email: GONE, beta: true },
      context: { requestId: 'r', ip: GONE, userAgent: GONE, jobId: `welcome-${GONE}` },
    });
    expect(event.payload).toEqual({
      users: [{ contactEmail: GONE, fullName: GONE, plan: 'gold' }],
      address: GONE,
      path: `/find/${GONE}?who=${GONE}&email=${GONE}`,
      body: `{"email":"${GONE}","size":3}`,
      again: GONE,
      sentTo: { [GONE]: true, [`${GONE} (2)`]: false },
      region: GONE,
      description: 'shipping',
      headers: { 'user-agent': GONE, 'x-forwarded-for': `${GONE}, 10.0.0.1` },
      error: { name: 'TypeError', message: `No ${GONE}`, stack: 'TypeError: x\n    at f (a.js:1:1)' },
    });
  });

  it('a dotted key matches a path', async () => {
    const { payload } = await erased({ payload: { card: { holder: 'Ann' }, holder: 'Anne' } }, ['card.holder']);
    expect(payload).toEqual({ card: { holder: GONE }, holder: 'Anne' });
  });

  it('a long id becomes the pseudonym wherever it stands', async () => {
    const ref = { type: 'User', id: 'usr_8f3a91' };
    const fields = { payload: { owner: ref.id, path: `/u/${ref.id}/x` }, target: { type: 'Seat', id: `3:${ref.id}` } };
    const { payload, target } = await erased(fields, [], ref);
    expect([payload, target.id]).toEqual([{ owner: '<ann>', path: '/u/<ann>/x' }, '3:<ann>']);
  });

  it('finds a value however it is escaped, and next to a letter that is longer in lower case', async () => {
    const name = "Zoë O'Lee";
    const texts = {
      url: new URL(`http://shop.test/?q=${name}`).search,
      redirect: `/login?next=${encodeURIComponent(`/find/${encodeURIComponent(EMAIL)}`)}`,
      json: String.raw`["Zo\u00eb O'Lee"]`,
      sql: "LIKE '%480213%'",
      town: 'İzmir: ANN@EXAMPLE.COM',
    };
    const ref = { type: 'User', id: '480213' };
    const { payload } = await erased({ payload: { name, email: EMAIL, texts } }, ['name', 'email'], ref);
    expect(payload.texts).toEqual({
      url: `?q=${GONE}`,
      redirect: `/login?next=%2Ffind%2F${GONE}`,
      json: `["${GONE}"]`,
      sql: "LIKE '%<ann>%'",
      town: `İzmir: ${GONE}`,
    });
  });

  it('leaves a longer id that contains hers, or one of her values', async () => {
    const refs = { target: { type: 'Order', id: '5100019' }, group: { type: 'Shop', id: '1750071' } };
    const payload = { zip: 75007, note: 'order 100012 of user10001', next: '%2F10001%20100012' };
    expect(await erased({ ...refs, payload }, ['zip'], { type: 'User', id: '10001' })).toMatchObject({
      ...refs,
      payload: { note: 'order 100012 of user<ann>', next: '%2F<ann>%20100012' },
    });
  });

  it.each([
    ['10001', '100012'],
    ['ann', 'ann.smith'],
    ['ann', 'Ann'],
    [EMAIL, 'bob@example.com'],
  ])('erasing %s leaves %s as the actor of what he did to her', async (hers, his) => {
    const [ref, actor] = [hers, his].map((id) => ({ type: 'User', id }));
    const event = await erased({ actor, target: ref, context: { email: his } }, ['email'], ref, 'target');
    expect([event.actor, event.target.id]).toEqual([actor, '<ann>']);
  });

  it('a route parameter that repeats her id from the path goes with it', async () => {
    const request = async (path) => (await erased({ payload: { path, params: { id: '7' } } }, [])).payload;
    expect(await request('/users/7')).toEqual({ path: '/users/<ann>', params: { id: '<ann>' } });
    expect(await request('/orders/7')).toEqual({ path: '/orders/7', params: { id: '7' } });
  });

  it('a late event of her request loses her id, though none of its references is hers', async () => {
    const { store, url } = await plainTrail();
    const ref = { type: 'User', id: '480213' };
    await store.append([inRequest('before', { actor: ref })]);
    await store.erase(ref, { keys: ['email'] });
    await store.append([inRequest('after', { actor: ref })]);
    const payloads = [{ owner: 480213 }, { path: '/u/480213' }, { job: 'welcome-480213', order: 480214 }];
    for (const request of ['before', 'after']) {
      await store.append(payloads.map((payload) => inRequest(request, { payload })));
    }
    const found = await theirs(store);
    expect(found.at(-1).payload).toEqual({ job: `welcome-${found[0].actor.id}`, order: 480214 });
    expect(await dumpOf(url)).not.toContain('480213');
  });

  it('an event with tens of thousands of values is erased within one transaction', async () => {
    const rows = Array.from({ length: 20_000 }, (_, at) => ({ email: `u${at}@x.test`, note: `To u${at}@x.test` }));
    const { payload } = await erased({ payload: { rows } }, ['email']);
    expect(new Set(payload.rows.map(({ note }) => note))).toEqual(new Set([`To ${GONE}`]));
  });

  it('a small number is her id only where a key or the text says so', async () => {
    const kept = { quantity: 7, orderId: 7, id: '7', at: '2026-03-07T07:00:00Z', note: '7 items for user 77' };
    const first = await erased({ payload: { ...kept, path: '/users/7/orders/7' }, message: 'User #7 paid' }, []);
    expect([first.payload, first.message]).toEqual([{ ...kept, path: '/users/<ann>/orders/7' }, 'User #<ann> paid']);
    const changes = { id: { to: 7 }, age: { to: 7 } };
    const second = await erased({ target: ANN, payload: { changes }, context: { user_id: 7, release: 'v1.7' } }, []);
    expect(second.payload).toEqual({ changes: { id: { to: '<ann>' }, age: { to: 7 } } });
    expect(second.context).toEqual({ user_id: '<ann>', release: 'v1.7' });
  });
});

it('reaches what is still queued, and keeps the record of a person who asked for it herself', async () => {
  const { store, reporter, url } = await plainTrail();
  reporter.subscribe(new PrismaSubscriber({ store, batchDelayMs: 60_000 }));
  await reporter.withContext({ requestId: 'r', ip: '192.0.2.7' }, async () => {
    reporter.setActor(ANN);
    reporter.notify('thing.asked', { email: EMAIL });
    expect(await store.erase(ANN)).toBe(1);
    reporter.notify('thing.answered', { email: EMAIL });
  });
  await reporter.flush();
  expect(await store.events.named('eventrail.erased').all()).toMatchObject([
    { actor: PSEUDONYM, payload: { count: 1 } },
  ]);
  expect(await dumpOf(url)).not.toMatch(/ann@|192\.0\.2/);
});

it('an outbox delivers a late event as it was stored: erased', async () => {
  const { store } = await plainTrail();
  await store.erase(ANN);
  const got = [];
  const subscriber = new PrismaSubscriber({ store, outbox: { billing: { emit: (event) => void got.push(event) } } });
  onTestFinished(() => subscriber.close());
  await store.append([personal({ actor: ANN })]);
  await subscriber.flush();
  expect(got).toMatchObject([{ actor: PSEUDONYM, payload: expect.not.objectContaining({ email: EMAIL }) }]);
});

it.each(['with', 'without'])(
  'a writer %s the key leaves the sealed events of a late request to the next erase',
  async (has) => {
    const { store, url } = await sealedTrail('sqlite', [inRequest('request-1')]);
    await store.erase(ANN);
    const { store: writer, errors } = await storeOn(url, has === 'with' ? { seal: BY_HAND } : {});
    await writer.append([inRequest('request-1')]);
    await writer.append([inRequest('request-1', { actor: ANN })]);
    expect((await theirs(store)).map(({ payload }) => payload.email)).toEqual([EMAIL, undefined, undefined]);
    expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining('Repeat the erasure')]);
    expect([await store.erase(ANN, { dryRun: true }), await store.erase(ANN)]).toEqual([1, 1]);
    expect([(await theirs(store))[0].payload, await problemsOf(store)]).toEqual([{}, []]);
    expect(await dumpOf(url)).not.toContain('request-1');
  },
);

it('a planted pseudonym does not turn an erasure on someone else', async () => {
  const { store, sql } = await sealedTrail('sqlite', [personal({ actor: BOB })]);
  await store.erase(ANN);
  await sql(`UPDATE eventrail_erasures SET rule = '{"pseudonym":"8"}' WHERE digest <> 'salt'`);
  await expect(store.erase(ANN)).rejects.toThrow('eventrail_erasures has been changed');
  expect(await store.events.actor(BOB).count()).toBe(1);
});

it('with an erasureSecret, a writer that lacks it stores nothing that could be hers', async () => {
  const erasureSecret = 'a secret of some length';
  const { store, url } = await plainTrail('sqlite', { erasureSecret });
  await store.erase(ANN);
  const append = async (options) => (await storeOn(url, options)).store.append([personal({ actor: ANN })]);
  await expect(append({})).rejects.toThrow('this store has none');
  await expect(append({ erasureSecret: 'another secret, as long' })).rejects.toThrow('has a different one');
  await append({ erasureSecret });
  expect(await theirs(store)).toMatchObject([{ actor: PSEUDONYM }]);
  expect(await dumpOf(url)).not.toContain(erasureSecret);

  const plain = await plainTrail();
  await plain.store.erase(ANN);
  await expect((await storeOn(plain.url, { erasureSecret })).store.erase(BOB)).rejects.toThrow('had no erasureSecret');
});

it('refuses a mistake before it changes anything', async () => {
  const { store, url } = await plainTrail();
  await store.append([personal({ actor: ANN })]);
  for (const [refs, options] of [
    ['User:7'],
    [[]],
    [[ANN, { type: 'User' }]],
    [ANN, { keys: 'email' }],
    [ANN, { keys: [''] }],
    [ANN, { key: ['email'] }],
    [ANN, { dryRun: 'yes' }],
    [ANN, { actor: 'me' }],
  ] as any) {
    await expect(store.erase(refs, options)).rejects.toThrow(QueryError);
  }
  await expect(new PrismaSubscriber({ store }).transaction(() => store.erase(ANN))).rejects.toThrow(
    'outside a transaction',
  );
  const erasing = (await storeOn(url, { migrate: false })).store.erase(ANN);
  await expect(erasing).rejects.toThrow(StoreSchemaError);
  await expect(erasing).rejects.toThrow('--feature erasure');
  expect(await store.events.actor(ANN).count()).toBe(1);
});

it('rejects on a table that ignores changes', async () => {
  const { store, sql } = await plainTrail();
  await store.append([personal({ actor: ANN })]);
  await sql('CREATE TRIGGER keep BEFORE UPDATE ON eventrail_events BEGIN SELECT RAISE(IGNORE); END');
  await expect(store.erase(ANN)).rejects.toThrow('left the events as they were');
});

it('stateAt does not call a history complete once a change in it has been emptied', async () => {
  const { store } = await plainTrail();
  const change = (id, verb, fields) =>
    eventWith({ source: 'model', name: `order.${verb}`, target: id && { type: 'Order', id }, ...fields });
  const created = (id, actor) => change(id, 'created', { actor, payload: { changes: { total: { to: 1 } } } });
  const stateOf = (id) => store.stateAt({ type: 'Order', id }, new Date());
  await store.append([
    created('1', ANN),
    created('2', BOB),
    change(undefined, 'updated', { actor: ANN, payload: { count: 3 } }),
    created('3', BOB),
  ]);
  await store.erase(ANN);
  expect(await Promise.all(['1', '2', '3'].map(stateOf))).toMatchObject([
    { complete: false, reason: expect.stringContaining('has been erased') },
    { complete: false, reason: expect.stringContaining('did not say which rows') },
    { complete: true, row: { total: 1 } },
  ]);
});
