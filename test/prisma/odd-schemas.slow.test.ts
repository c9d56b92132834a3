import { describe, expect, it, onTestFinished } from 'vitest';
import { freshDatabase, PROVIDERS, runSql, SERVERS } from '../support/databases.js';
import { blogModels } from './blog-schema.mjs';
import { brief, openBlog, titles } from './blog.js';

describe.each(['client', 'database'])(`with capture: '%s'`, (capture) => {
  it.each(PROVIDERS)('a key of bytes, an enum and a time, in a table with odd names, works on %s', async (provider) => {
    const url = await freshDatabase(provider);
    const [bytes, kind, time] = {
      sqlite: ['BLOB', 'TEXT', 'DATETIME'],
      postgresql: ['BYTEA', '"Kind"', 'TIMESTAMP(3)'],
      mysql: ['BINARY(2)', `ENUM('it''s')`, 'DATETIME(3)'],
    }[provider];
    const table = `CREATE TABLE "select from" (id ${bytes}, kind ${kind}, at ${time}, "it's" INTEGER, legacy INTEGER, PRIMARY KEY (id, kind, at))`;
    await runSql(
      url,
      ...(provider === 'postgresql' ? [`CREATE TYPE "Kind" AS ENUM ('it''s')`] : []),
      provider === 'mysql' ? table.replaceAll('"', '`') : table,
    );
    const schema = `
      enum Kind {
        ONE @map(name: "it's")
      }
      /* model Reading {
      } */
      model Reading {
        id     Bytes ${provider === 'mysql' ? '@db.Binary(2)' : ''}
        kind   Kind
        at     DateTime
        größe  Int  @map("it's") // @unique
        legacy Int? @ignore
        @@id(name: "key", fields: [id, kind, at])
        @@map(name: "select from")
      }`;
    const models = { Reading: { id: ['id', 'kind', 'at'], ignore: ['id', 'kind', 'at'] } };
    const { prisma, trail, errors } = await openBlog(provider, { url, schema, capture, models });
    const key = { id: Uint8Array.of(0, 255), kind: 'ONE', at: new Date(1500) };
    for (const größe of [1, 2])
      await prisma.reading.upsert({ where: { key }, create: { ...key, größe }, update: { größe } });
    const id = '00ff:ONE:1970-01-01T00:00:01.500Z';
    expect((await trail()).map(brief)).toEqual([
      ['reading.created', id, { größe: { to: 1 } }],
      ['reading.updated', id, { größe: { from: 1, to: 2 } }],
    ]);
    expect(errors).toEqual([]);
  });

  it.runIf(SERVERS.includes('postgresql'))(
    'tables of one name in two schemas are told apart, and partitions are seen',
    async () => {
      const url = await freshDatabase('postgresql');
      const names = ['a', 'b'].map((letter) => `eventrail_${capture}_${letter}`);
      const drops = names.map((name) => `DROP SCHEMA IF EXISTS ${name} CASCADE`);
      onTestFinished(async () => void (await runSql(url, ...drops)));
      const tables = names.flatMap((name) => [
        `CREATE SCHEMA ${name}`,
        `CREATE TABLE ${name}.items (id SERIAL PRIMARY KEY, n INTEGER) PARTITION BY HASH (id)`,
        `CREATE TABLE ${name}.items_0 PARTITION OF ${name}.items FOR VALUES WITH (MODULUS 1, REMAINDER 0)`,
      ]);
      await runSql(url, ...drops, ...tables);
      const model = (name, at) =>
        `model ${name} {\n id Int @id @default(autoincrement())\n n Int\n @@map("items")\n @@schema("${names[at]}")\n}`;
      const schema = `// datasource: schemas = ${JSON.stringify(names)}\n${['First', 'Second'].map(model).join('\n')}`;
      const { prisma, trail, errors } = await openBlog('postgresql', { url, schema, capture, models: ['Second'] });
      await prisma.first.create({ data: { n: 1 } });
      await prisma.second.create({ data: { n: 2 } });
      await prisma.second.update({ where: { id: 1 }, data: { n: 3 } });
      expect([(await trail()).map(({ payload }) => payload.changes.n), errors]).toEqual([
        [{ to: 2 }, { from: 2, to: 3 }],
        [],
      ]);
    },
  );
});

it.runIf(SERVERS.includes('mysql'))('on MySQL, the cascades of relationMode = "prisma" are captured', async () => {
  const schema = `// datasource: relationMode = "prisma"\n${blogModels('mysql')}`;
  const { prisma, trail } = await openBlog('mysql', { schema, capture: 'database' });
  await prisma.user.create({ data: { id: 1, email: 'a', posts: { create: { id: 2 } } } });
  await trail();
  await prisma.user.delete({ where: { id: 1 } });
  expect(titles(await trail())).toEqual(['post.deleted 2', 'user.deleted 1']);
});
