import { sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import Redis from 'ioredis';
import mariadb from 'mariadb';
import mongoose from 'mongoose';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { createClient } from 'redis';
import { DataTypes, Sequelize } from 'sequelize';
import { describe, expect, onTestFinished, test } from 'vitest';
import { requestEvents } from 'eventrail/fetch';
import { freshShop } from '../prisma/shop.ts';
import { freshDatabase, PROVIDERS, runSql, SERVERS } from '../support/databases.ts';
import { recordingReporter } from '../support/recording.ts';
import { available } from '../support/requirements.ts';
import { answers, REDIS_URL } from '../support/services.ts';
import { expectHidden, expectHiddenInText, thrownBy } from './canary.ts';
import { S } from './samples.ts';

async function check(fn, kept, secret = S) {
  const error = await thrownBy(fn);
  expectHiddenInText(error, secret);
  return expectHidden(error, kept, secret);
}

async function usersOn(provider) {
  const url = await freshDatabase(provider);
  await runSql(
    url,
    'CREATE TABLE users (id INT, email VARCHAR(50), password TEXT, name TEXT NOT NULL, data JSON, CONSTRAINT one_email UNIQUE (email))',
    `INSERT INTO users (email, name) VALUES ('${S}', 'taken')`,
  );
  return url;
}

describe('Prisma', () => {
  test.each(['colorless', 'pretty'])(
    'a refused call loses its values and keeps its fields, in the format %s',
    async (errorFormat) => {
      const { prisma } = await freshShop('sqlite', { errorFormat, eventTables: false });
      const create = (data) => () => prisma.order.create({ data });
      await check(create({ token: S, note: `a\n\nB "${S}`, items: { create: [{ sku: S }] } }), [
        'PrismaClientValidationError',
        'note: ',
        'sku: ',
        'missing',
      ]);
      await check(create({ id: S }), ['Expected Int']);
      await check(create({ id: 1, extra: [S, { inner: S }] }), ['Unknown argument']);
      await check(create({ total: 9876543 }), ['total: '], String(9876540 + 3));
      await check(create({ id: 7.65e30 }), ['Unable to fit'], '7.65e+30');
    },
  );

  test("a request's event does not have the body that Prisma refused", async () => {
    const { prisma } = await freshShop('sqlite', { eventTables: false });
    const { reporter, events } = recordingReporter();
    const handler = requestEvents({ reporter })(async (request) => prisma.order.create({ data: await request.json() }));
    const body = JSON.stringify({ password: S, note: S });
    await expect(handler(new Request('http://shop.test/', { method: 'POST', body }))).rejects.toThrow(S);
    expect(events[0].payload.error.name).toBe('PrismaClientValidationError');
    expect(JSON.stringify(events)).not.toContain(S);
  });

  test.each(PROVIDERS)("the database's own errors lose their values on %s", async (provider) => {
    const { prisma, where } = await freshShop(provider, { eventTables: false });
    const orders = where.schema ? `${where.schema}.orders` : 'orders';
    await check(() => prisma.$executeRawUnsafe(`INSERT INTO ${orders} '${S}'`), ['P2010']);
    if (provider === 'sqlite') return;
    await check(() => prisma.$executeRawUnsafe(`INSERT INTO ${orders} VALUES ('${S}', 'a', 1, 'a', 'a')`), ['P2010']);
    if (provider === 'mysql') return;
    await check(() => prisma.order.create({ data: { id: 98765432101 } }), ['P2020'], '98765432101');
  });
});

describe.runIf(SERVERS.includes('postgresql'))('on PostgreSQL', () => {
  async function openPool() {
    const url = await usersOn('postgresql');
    const pool = new pg.Pool({
      connectionString: url,
      options: `-c search_path=${new URL(url).searchParams.get('schema')}`,
    });
    onTestFinished(() => pool.end());
    return pool;
  }

  test('pg keeps the code, table, column and constraint', async () => {
    const pool = await openPool();
    const insert = (column, value) => () => pool.query(`INSERT INTO users (name, ${column}) VALUES ('a', $1)`, [value]);
    await check(
      () => pool.query('INSERT INTO users (password) VALUES ($1)', [`).\n${S}`]),
      ['23502', '"column":"name"', 'users'],
    );
    const duplicate = await check(insert('email', S), ['23505', 'one_email']);
    expect(duplicate.detail).toBe('Key (email)=([FILTERED]) already exists.');
    await check(insert('id', `a"\n${S}`), ['22P02', 'integer']);
    await check(insert('data', `{"a": ${S}}`), ['22P02']);
    await check(insert('data', `{"a" "${S}"}`), ['22P02']);
    await check(() => pool.query(`SELECT '${S}`), ['42601']);
    await check(() => pool.query('SELECT $1::date', [S]), ['date']);
    await check(() => pool.query('SELECT $1::int[]', [S]), ['array']);
  });

  test('Drizzle keeps the statement without its values', async () => {
    const db = drizzle(await openPool());
    const statement = sql`INSERT INTO "users" ("email", "data") VALUES (${`a\n${S}`}, ${sql.raw(`'"${S}"'`)})`;
    const copy = await check(() => db.execute(statement), ['DrizzleQueryError', '23502']);
    expect(copy).toMatchObject({
      query: `INSERT INTO "users" ("email", "data") VALUES ($1, '[FILTERED]')`,
      params: ['[FILTERED]'],
    });
  });

  test('the client that a pool attaches to the error of an idle connection is cut down', async () => {
    const pool = await openPool();
    const failed = new Promise((resolve) => pool.on('error', resolve));
    const { rows } = await pool.query('SELECT pg_backend_pid() AS pid');
    await runSql(pool.options.connectionString, `SELECT pg_terminate_backend(${rows[0].pid})`);
    const error: any = await failed;
    expect(error.client).toBeInstanceOf(pg.Client);
    expect(recordingReporter().reporter.error('e', error).payload.error).toEqual(
      expect.objectContaining({ code: '57P01', client: {} }),
    );
  });
});

describe.runIf(SERVERS.includes('mysql'))('on MySQL', () => {
  test.each([
    ['mysql2', (url) => mysql.createConnection(url)],
    ['mariadb', (url) => mariadb.createConnection(`${url.replace('mysql:', 'mariadb:')}?logParam=true`)],
  ])('%s keeps the code, table, column and key', async (_, connect) => {
    const connection: any = await connect(await usersOn('mysql'));
    onTestFinished(() => connection.end());
    const query =
      (text, ...values) =>
      () =>
        connection.query(text, values);
    await check(query("INSERT INTO users (email, name) VALUES (?, 'a')", S), [
      'ER_DUP_ENTRY',
      'one_email',
      'INTO users (email, name)',
    ]);
    await check(query("INSERT INTO users (id, name) VALUES (?, 'a')", S), ['for column', 'id']);
    await check(query('INSERT INTO users VALU (?)', S), ['ER_PARSE_ERROR']);
    await check(query('UPDATE nowhere SET a = ?, b = ?', "it's \\", S), ['ER_NO_SUCH_TABLE', 'nowhere']);
    await check(query(`UPDATE nowhere SET /* don't */ a = "${S}"`), ['nowhere']);
  });
});

test.each(SERVERS)('Sequelize keeps the type, field and constraint on %s', async (provider) => {
  const url = new URL(await usersOn(provider));
  const schema = url.searchParams.get('schema') ?? undefined;
  const sequelize = new Sequelize(url.href.split('?')[0], { logging: false, define: { schema, timestamps: false } });
  onTestFinished(() => sequelize.close());
  const text = DataTypes.STRING;
  const User = sequelize.define('user', {
    email: text,
    name: text,
    password: { type: text, validate: { len: [20, 99] } },
  });
  await check(() => User.create({ email: S, name: S }), ['SequelizeUniqueConstraintError', 'one_email']);
  await check(() => User.create({ password: S, name: S }), ['SequelizeValidationError', '"path":"password"']);
  await check(() => User.create({ id: S, name: 'a' }), ['SequelizeDatabaseError', 'INSERT INTO']);
  await check(() => User.bulkCreate([{ id: 1, email: `${S}2` }]), ['SequelizeDatabaseError', 'name']);
});

describe.runIf(available('Redis', await answers(REDIS_URL)))("a Redis command's arguments are hidden", () => {
  test('by ioredis', async () => {
    const redis = new Redis(REDIS_URL);
    onTestFinished(() => redis.disconnect());
    const copy = await check(() => redis.call('set', 'k', S, 'EX', 'never'), ['ReplyError']);
    expect(copy.command).toEqual({ name: 'set', args: Array(4).fill('[FILTERED]') });
    await check(() => redis.multi().call('nope', S).exec(), ['EXECABORT', 'nope']);
  });

  test('by node-redis', async () => {
    const redis = await createClient({ url: REDIS_URL }).connect();
    onTestFinished(() => redis.destroy());
    await check(() => redis.sendCommand(['nope', S]), ['nope']);
  });
});

test("MongoDB's driver keeps the index of a duplicate key", () => {
  // The reply is what MongoDB 8.3 sent.
  const errmsg = `E11000 duplicate key error collection: shop.users index: email_1 dup key: { email: "${S}" }`;
  const error = new mongoose.mongo.MongoServerError({
    code: 11000,
    errmsg,
    keyPattern: { email: 1 },
    keyValue: { email: S },
  });
  expect(expectHidden(error, ['email_1', '11000']).keyValue).toEqual({ email: '[FILTERED]' });
});
