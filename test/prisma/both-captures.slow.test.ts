// What must hold whether the client or the database captures the changes.
import { describe, expect, it } from 'vitest';
import { PROVIDERS } from '../support/databases.js';
import { sampleFields } from './blog-schema.mjs';
import { brief, openBlog, times, titles } from './blog.js';

const CASES = PROVIDERS.flatMap((provider) => ['client', 'database'].map((capture) => [capture, provider]));

const VALUES = {
  text: ['it\'s "é" \\ 😀\n', 'IT\'S "É" \\ 😀\n', '{"a": 1}'],
  int: [-2147483648, 0, 7],
  float: [0.1 + 0.2, 1e300, -5],
  decimal: ['12.50', '-0.00000001', '100'],
  flag: [true, false, true],
  at: [new Date('2026-03-01T12:00:00.120Z'), new Date('1969-12-31T23:59:59.999Z'), new Date(0)],
  json: [{ b: [1, 2.5, null], a: 'x"y' }, 'text', 12],
  bytes: [Uint8Array.of(0, 255), Uint8Array.of(1, 255), Uint8Array.of(9)],
  day: [new Date('2026-03-01'), new Date('2026-03-02'), new Date(0)],
  time: [new Date('1970-01-01T12:30:00.500Z'), new Date(1000), new Date(0)],
  zoned: [new Date('2026-03-01T12:00:00.120Z'), new Date('1900-01-01'), new Date(0)],
  uuid: times(3, () => crypto.randomUUID()),
  money: ['12.5', '7.25', '0'],
  real: [1.1, 2.5, 0],
  padded: ['a', 'abcd', 'b'],
  plainJson: [{ b: 1, a: 2 }, [], 'x'],
  words: [['a,b', '1', '"'], [], ['x']],
  bigs: [[2n ** 62n + 1n], [1n, -1n], []],
  roles: [['ADMIN'], ['READER', 'ADMIN'], []],
  single: [1.123456789, 2.25, 0],
  bit: [true, false, true],
};

describe.each(CASES)(`with capture: '%s' on %s`, (capture, provider) => {
  const open = (options = {}) => openBlog(provider, { capture, ...options });

  it(`every type of column has Prisma's form, and is reported only when it changes`, async () => {
    const { prisma, base, reporter, trail, errors } = await open({ client: { intMode: 'bigint' } });
    const where = { id: 2n ** 62n + 1n };
    const dataAt = (at) => Object.fromEntries(sampleFields(provider).map(({ name }) => [name, VALUES[name][at]]));
    const rows = [];
    const note = async () => {
      const row = await base.sample.findUnique({ where });
      rows.push(reporter.child().notify('row', row).payload);
    };
    await prisma.sample.create({ data: { ...where, ...dataAt(0) } });
    await note();
    for (const at of [1, 2]) {
      await prisma.sample.update({ where, data: { int: 100 + at } });
      await note();
      await prisma.sample.update({ where, data: dataAt(at), ...(at === 2 && { select: { int: true } }) });
      await note();
    }
    await prisma.sample.delete({ where, select: { int: true } });

    const sides = (names, sideOf) => Object.fromEntries(names.map((name) => [name, sideOf(name)]));
    const all = Object.keys(rows[0]);
    const updates = times(4, (at) =>
      sides(at % 2 === 0 ? ['int'] : all.slice(1), (name) => ({ from: rows[at][name], to: rows[at + 1][name] })),
    );
    expect((await trail()).filter(({ source }) => source === 'model').map(brief)).toEqual([
      ['sample.created', '4611686018427387905', sides(all, (name) => ({ to: rows[0][name] }))],
      ...updates.map((changes) => ['sample.updated', '4611686018427387905', changes]),
      ['sample.deleted', '4611686018427387905', sides(all, (name) => ({ from: rows[4][name] }))],
    ]);
    expect(errors).toEqual([]);
  });

  it.each([
    ['alone', (_, write) => write],
    ['in an array', (prisma, write) => (client) => prisma.$transaction([client.post.count(), write(client)])],
    [
      'in a transaction that has read before',
      (prisma, write) => () => prisma.$transaction(async (tx) => (await tx.post.count(), write(tx))),
    ],
  ])('40 contended decrements %s each have the right old value, in order', async (_, wrap) => {
    const { prisma, trail, as } = await open();
    await prisma.post.create({ data: { id: 1, views: 40 } });
    await trail();
    const decrement = (client) => client.post.update({ where: { id: 1 }, data: { views: { decrement: 1 } } });
    await Promise.all(times(40, (at) => as(at, () => wrap(prisma, decrement)(prisma))));
    const events = await trail();
    expect(events.map(({ payload }) => payload.changes.views)).toEqual(
      times(40, (at) => ({ from: 40 - at, to: 39 - at })),
    );
    expect(new Set(events.map(({ actor }) => actor.id)).size).toBe(40);
  });

  it('writes that run side by side in one transaction have the right old values and actors', async () => {
    const { prisma, trail, as } = await open();
    await prisma.post.create({ data: { id: 1 } });
    await trail();
    const add = (tx, by) => as(by, () => tx.post.update({ where: { id: 1 }, data: { views: { increment: by } } }));
    await prisma.$transaction((tx) => Promise.all([add(tx, 1), add(tx, 10), add(tx, 100)]));
    expect((await trail()).map(({ actor, payload }) => [actor.id, payload.changes.views])).toEqual([
      ['1', { from: 0, to: 1 }],
      ['10', { from: 1, to: 11 }],
      ['100', { from: 11, to: 111 }],
    ]);
  });

  it('of five concurrent upserts, one creates', async () => {
    const { prisma, trail } = await open();
    const upsert = () =>
      prisma.post.upsert({ where: { id: 1 }, create: { id: 1 }, update: { views: { increment: 1 } } });
    // On MySQL Prisma's own upsert reads and then inserts, and so can meet the row of another.
    const results = await Promise.allSettled(times(5, upsert));
    const done = results.filter(({ status }) => status === 'fulfilled').length;
    if (capture === 'client' || provider !== 'mysql') expect(done).toBe(5);
    expect((await trail()).map(({ name, payload }) => [name, payload.changes.views])).toEqual([
      ['post.created', { to: 0 }],
      ...times(done - 1, (at) => ['post.updated', { from: at, to: at + 1 }]),
    ]);
  });

  it('concurrent transactions that look for missing rows and then create them do not deadlock', async () => {
    const { prisma, trail, as } = await open();
    const createIfMissing = (id) =>
      prisma.$transaction(async (tx) => {
        await tx.post.update({ where: { id }, data: { views: 1 } }).catch(() => {});
        await tx.post.upsert({ where: { id }, create: { id }, update: {} });
      });
    await Promise.all(times(20, (at) => as(at, () => createIfMissing(at))));
    expect((await trail()).map(({ name }) => name)).toEqual(Array(20).fill('post.created'));
  });

  it('a large field does not hide the others, and a secret shows that it changed', async () => {
    const { prisma, trail } = await open();
    await prisma.user.create({ data: { id: 1, email: 'a', bio: 'a '.repeat(300_000), passwordHash: 'old' } });
    await trail();
    await prisma.user.update({
      where: { email: 'a' },
      data: { bio: 'b '.repeat(300_000), role: 'ADMIN', passwordHash: 'new', note: 'last' },
    });
    const [{ payload }] = await trail();
    expect({ ...payload.changes, bio: payload.changes.bio.to.slice(-11) }).toEqual({
      bio: '[Truncated]',
      role: { from: 'READER', to: 'ADMIN' },
      passwordHash: '[FILTERED]',
      note: { from: null, to: 'last' },
    });
  });

  it('an id that is pseudonymized shows nowhere', async () => {
    const reporter = { pseudonymize: { keys: ['email'], secret: 'k' } };
    const { prisma, trail } = await open({ reporter, models: { User: { id: 'email' } } });
    await prisma.user.create({ data: { id: 1, email: 'ann@example.com' } });
    await prisma.user.update({ where: { id: 1 }, data: { email: 'bob@example.com' } });
    const events = await trail();
    expect(titles(events)).toEqual(['user.created [FILTERED]', 'user.updated [FILTERED]']);
    expect(JSON.stringify(events)).not.toContain('example.com');
  });

  it('the general level and sample rate keep changes from the console, and not from the store', async () => {
    const { prisma, trail, reporter, names } = await open({ reporter: { level: 'warn' } });
    await prisma.tag.create({ data: { id: 'a' } });
    expect(titles(await trail())).toEqual(['tag.created a']);
    reporter.configure({ level: 'info', sample: { '*': 0 } });
    await prisma.tag.create({ data: { id: 'b' } });
    expect([titles(await trail()), names()]).toEqual([['tag.created b'], []]);
    reporter.configure({ sample: {} });
    await prisma.tag.create({ data: { id: 'c' } });
    expect([titles(await trail()), names()]).toEqual([['tag.created c'], ['tag.created']]);
  });

  it('a failed write keeps its own error, and takes the rest of its array with it', async () => {
    const { prisma, trail, as, errors } = await open();
    await prisma.user.createMany({ data: times(2, (id) => ({ id, email: `${id}` })) });
    await trail();
    const rename = (id, email) => prisma.user.update({ where: { id }, data: { email } });
    await as(1, async () => {
      await expect(rename(9, 'x')).rejects.toMatchObject({ code: 'P2025' });
      await expect(rename(0, '1')).rejects.toMatchObject({ code: 'P2002' });
      await expect(rename('0', 'x')).rejects.toMatchObject({ name: 'PrismaClientValidationError' });
      const taken = { where: { id: 5 }, create: { id: 5, email: '1' }, update: {} };
      await expect(prisma.user.upsert(taken)).rejects.toMatchObject({ code: 'P2002' });
      await expect(prisma.$transaction([rename(0, 'x'), rename(9, 'y')])).rejects.toMatchObject({ code: 'P2025' });
      await expect(prisma.$transaction([rename(0, 'x'), rename(1, 5)])).rejects.toThrow('Expected String');
    });
    expect([await prisma.user.count({ where: { email: 'x' } }), await trail(), errors]).toEqual([0, [], []]);
  });

  it('stateAt gives a row as it was at each time', async () => {
    const { prisma, store, trail } = await open({ models: { User: { ignore: ['bio', 'note'] } } });
    const [where, ref] = [{ id: 1 }, { type: 'User', id: 1 }];
    const nextMillisecond = () => new Promise((resolve) => setTimeout(resolve, 3));
    const states = [];
    for (const write of [
      () => prisma.user.create({ data: { id: 1, email: 'a', passwordHash: 'x' } }),
      () => prisma.user.update({ where, data: { role: 'ADMIN' } }),
      () => prisma.user.delete({ where }),
      () => prisma.user.create({ data: { id: 1, email: 'b' } }),
      () => prisma.user.update({ where, data: { id: 2 } }),
    ]) {
      await write();
      states.push(await store.stateAt(ref, new Date()));
      await nextMillisecond();
    }
    const row = { id: 1, email: 'a', role: 'READER', passwordHash: '[FILTERED]' };
    const expected = [row, { ...row, role: 'ADMIN' }, null, { ...row, email: 'b' }, null];
    expect(states).toEqual(expected.map((row) => ({ complete: true, row })));
    const events = await trail();
    expect(await Promise.all(events.map(({ timestamp }) => store.stateAt(ref, timestamp)))).toEqual(states);
    expect(await store.stateAt(ref, events[0].timestamp - 1n)).toEqual({ complete: true, row: null });
    for (const id of [2, 3])
      expect(await store.stateAt({ type: 'User', id }, new Date())).toMatchObject({ complete: false });
  });
});
