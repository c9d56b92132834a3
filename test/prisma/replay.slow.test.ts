// Random writes of every kind, from several writers at once. Replaying their events must give the tables exactly.
import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { connectBare, PROVIDERS } from '../support/databases.js';
import { openBlog } from './blog.js';
import { dump, replay } from './replay.js';

const tagOf = (number) => ({ id: `tag ${number}` });
const user = (id) => ({ id, email: `user ${id}` });

/** Each takes a client, two small numbers and a text. These are all that `capture: 'client'` sees whole. */
const SINGLE_ROW = {
  createUser: (db, a, _, text) => db.user.create({ data: { ...user(a), bio: text, passwordHash: text } }),
  updateUser: (db, a, b, text) =>
    db.user.update({
      where: { email: `user ${a}` },
      data: { bio: text, role: b % 2 ? 'ADMIN' : 'READER' },
      select: { role: true },
    }),
  upsertUser: (db, a, _, text) => db.user.upsert({ where: { id: a }, create: user(a), update: { passwordHash: text } }),
  upsertPost: (db, a, b, text) =>
    db.post.upsert({ where: { id: a }, create: { id: a, title: text }, update: { views: { increment: b } } }),
  updatePost: (db, a, b) => db.post.update({ where: { id: a }, data: { views: { decrement: b } } }),
  deletePost: (db, a) => db.post.delete({ where: { id: a } }),
};

const ANY = {
  ...SINGLE_ROW,
  createMany: (db, a, b) => db.post.createMany({ data: [{ id: a + 10 }, { id: b + 20 }] }),
  updateMany: (db, a, _, text) => db.post.updateMany({ where: { id: { gte: a } }, data: { title: text } }),
  deleteMany: (db, a) => db.post.deleteMany({ where: { id: { gte: a + 10 } } }),
  nestedCreate: (db, a, b) =>
    db.user.upsert({
      where: { id: a },
      create: { ...user(a), posts: { create: { id: b } } },
      update: { posts: { create: { id: b } } },
    }),
  nestedUpdate: (db, a, b) =>
    db.user.update({ where: { id: a }, data: { posts: { updateMany: { where: {}, data: { views: b } } } } }),
  connect: (db, a, b) => db.post.update({ where: { id: a }, data: { author: { connect: { id: b } } } }),
  disconnect: (db, a) => db.user.update({ where: { id: a }, data: { posts: { set: [] } } }),
  link: (db, a, b) =>
    db.post.update({ where: { id: a }, data: { tags: { connectOrCreate: { where: tagOf(b), create: tagOf(b) } } } }),
  unlink: (db, a) => db.tag.update({ where: tagOf(a), data: { posts: { set: [] } } }),
  follow: (db, a, b) => db.user.update({ where: { id: a }, data: { follows: { connect: { id: b } } } }),
  cascade: (db, a) => db.user.delete({ where: { id: a } }),
  newId: (db, a, b) => db.post.update({ where: { id: a }, data: { id: b } }),
  raw: (db, a, b, _, { table }) =>
    db.$executeRawUnsafe(`UPDATE ${table('posts')} SET views = views + ${b} WHERE id <= ${a}`),
  otherProgram: (_, a, b, __, { bare }) => bare.query(`UPDATE users SET note = '${b}' WHERE id >= ${a}`),
};

const RUNS = {
  alone: (prisma, writes) => Promise.allSettled(writes.map((write) => write(prisma))),
  array: (prisma, writes) => prisma.$transaction(writes.map((write) => write(prisma))),
  transaction: (prisma, writes) =>
    prisma.$transaction(async (tx) => {
      for (const write of writes) await write(tx);
    }),
  savepoints: (prisma, writes) =>
    prisma.$transaction(async (tx) => {
      const unlessFatal = (error) => ['P2002', 'P2003', 'P2025'].includes(error.code) || Promise.reject(error);
      for (const write of writes) await tx.$transaction(async (inner) => write(inner)).catch(unlessFatal);
    }),
  rolledBack: (prisma, writes) =>
    prisma.$transaction(async (tx) => (await writes[0](tx), Promise.reject(new Error('no')))),
};

const small = fc.integer({ min: 1, max: 4 });
const stepsOf = (kinds) =>
  fc.record({
    run: fc.constantFrom('alone', ...Object.keys(RUNS)),
    writes: fc.array(
      fc.tuple(
        fc.constantFrom(...Object.keys(kinds)),
        small,
        small,
        fc.constantFrom('', 'a', 'A', 'a ', `'"\\`, 'é😀'),
      ),
      {
        minLength: 1,
        maxLength: 3,
      },
    ),
  });

describe.each(PROVIDERS)('on %s', (provider) => {
  it.each([
    ['database', ANY],
    ['client', SINGLE_ROW],
  ])(`with capture: '%s', the events give the tables`, async (capture, kinds) => {
    const { prisma, base, store, url, table, as, errors, trail } = await openBlog(provider, { capture });
    const bare = await connectBare(url);
    onTestFinished(bare.end);
    // PostgreSQL would take a second to find each deadlock.
    const client = provider === 'postgresql' ? withLockTimeout(prisma) : prisma;
    if (provider === 'mysql') await refuseCascades(bare);
    const perform = async ({ run, writes }, writer) => {
      // Another connection to SQLite in this thread would block it, and an array takes only Prisma's own calls.
      const usable = writes.filter(([kind]) => kind !== 'otherProgram' || (run === 'alone' && provider !== 'sqlite'));
      const calls = usable.map(
        ([kind, a, b, text]) =>
          (db) =>
            kinds[kind](db, a, b, text, { table, bare }),
      );
      await as(writer, () => RUNS[run](client, calls)).catch(() => {});
    };
    const writers = fc.sample(fc.array(stepsOf(kinds), { minLength: 80, maxLength: 80 }), { seed: 17, numRuns: 4 });
    for (let round = 0; round < 4; round++) {
      await Promise.all(
        writers.map(async (steps, writer) => {
          for (const step of steps.slice(20 * round, 20 * round + 20)) await perform(step, writer);
        }),
      );
      await trail();
      expect(replay(await store.events.all())).toEqual(await dump(base));
    }
    const verbs = new Set((await store.events.all()).map(({ name }) => name.split('.')[1]));
    expect([verbs.size, errors]).toEqual([capture === 'database' ? 5 : 3, []]);
  });
});

function withLockTimeout(prisma) {
  const setting = (client) => client.$executeRawUnsafe(`SET LOCAL lock_timeout = '100ms'`);
  const $transaction = (work) =>
    prisma.$transaction(Array.isArray(work) ? [setting(prisma), ...work] : async (tx) => (await setting(tx), work(tx)));
  return new Proxy({}, { get: (_, name) => (name === '$transaction' ? $transaction : prisma[name]) });
}

/** MySQL's cascades fire no triggers, so there the writes that would need one fail. */
async function refuseCascades(bare) {
  const keys = await bare.query(
    `SELECT table_name AS t, constraint_name AS n, column_name AS c, referenced_table_name AS r
      FROM information_schema.key_column_usage WHERE table_schema = DATABASE() AND referenced_table_name IS NOT NULL`,
  );
  for (const { t, n, c, r } of keys) {
    await bare.query(`ALTER TABLE ${t} DROP FOREIGN KEY \`${n}\``);
    await bare.query(`ALTER TABLE ${t} ADD FOREIGN KEY (${c}) REFERENCES ${r} (id)`);
  }
}
