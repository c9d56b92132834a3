// A small application whose table can be migrated under it.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { rmSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { openBlog } from '../prisma/blog.js';
import { freshDatabase, runSql } from '../support/databases.js';

export const FIRST_SHAPE = { table: 'notes', title: 'title', hasScore: false };

const TIME = {
  sqlite: ['', 'DATETIME'],
  postgresql: ['@db.Timestamptz(6)', 'TIMESTAMPTZ(6)'],
  mysql: ['@db.Timestamp(6)', 'TIMESTAMP(6) NULL'],
};

export const noteModels = (provider, { table, title, hasScore }) => `
model Note {
  id    Int       @id
  title String?   @map("${title}")
  dueAt DateTime? @map("due_at") ${TIME[provider][0]}
  ${hasScore ? 'score Int?' : ''}
  views Int       @default(0)
  @@map("${table}")
}

model Label {
  id Int @id
  @@map("labels")
}`;

export async function noteDatabase(provider, url = undefined) {
  url ??= await freshDatabase(provider);
  await runSql(
    url,
    ...(provider === 'sqlite' ? ['PRAGMA journal_mode = WAL'] : []),
    `CREATE TABLE notes (id INTEGER PRIMARY KEY, title VARCHAR(99), due_at ${TIME[provider][1]}, views INTEGER NOT NULL DEFAULT 0)`,
    'CREATE TABLE labels (id INTEGER PRIMARY KEY)',
  );
  return url;
}

/** One process of the application. `shape` says what its Prisma schema takes the table to be. */
export async function openNotes(provider, { shape = {}, ...options }: any = {}) {
  const schema = noteModels(provider, { ...FIRST_SHAPE, ...shape });
  const url = options.url ?? (await noteDatabase(provider));
  const app = await openBlog(provider, { capture: 'database', models: ['Note', 'Label'], schema, ...options, url });
  const stop = async () => (await app.store.close(), app.base.$disconnect());
  const stateOf = (id, time: any = new Date()) => app.store.stateAt({ type: 'Note', id }, time);
  return { ...app, stop, stateOf };
}

export const statementsOf = (script) => script.split(/;$/m).filter((statement) => statement.trim());

/** Drops the triggers of Note behind eventrail's back. */
export const dropTriggers = (provider, url, table = 'notes') =>
  provider === 'postgresql'
    ? runSql(url, `DROP TRIGGER IF EXISTS "!eventrail_capture" ON ${table}`)
    : runSql(url, ...['created', 'updated', 'deleted'].map((verb) => `DROP TRIGGER IF EXISTS eventrail_Note_${verb}`));

/** A user who may write to one table and to nothing else, as a function that gives its URL. */
export async function writerOf(url) {
  const { protocol, searchParams } = new URL(url);
  if (protocol === 'file:') return async () => url;
  const name = `writer_${randomBytes(5).toString('hex')}`;
  const isMysql = protocol === 'mysql:';
  await runSql(url, `CREATE USER ${name}`);
  onTestFinished(
    async () => void (await runSql(url, ...(isMysql ? [] : [`DROP OWNED BY ${name}`]), `DROP USER ${name}`)),
  );
  return async (table) => {
    const usage = isMysql ? [] : [`GRANT USAGE ON SCHEMA ${searchParams.get('schema')} TO ${name}`];
    await runSql(url, ...usage, `GRANT SELECT, INSERT, UPDATE, DELETE ON ${table} TO ${name}`);
    return Object.assign(new URL(url), { username: name, password: '' }).href;
  };
}

/** Replaces the database with a copy that its own tools have made. */
export async function dumpAndRestore(url) {
  const run = (program, args, input = undefined) =>
    execFileSync(program, args, { input, stdio: 'pipe', maxBuffer: 2 ** 28 });
  const { protocol, hostname, port, username, password, pathname, searchParams } = new URL(url);
  if (protocol === 'file:') {
    const file = url.slice('file:'.length);
    const script = run('sqlite3', [file, '.dump']);
    for (const ending of ['', '-wal', '-shm']) rmSync(file + ending, { force: true });
    run('sqlite3', ['-bail', file], `PRAGMA journal_mode = WAL;\n${script}`);
  } else if (protocol === 'mysql:') {
    const name = pathname.slice(1);
    const server = ['-h', hostname, '-P', port, '-u', username, `--password=${decodeURIComponent(password)}`];
    const script = run('mariadb-dump', [...server, name]);
    run('mariadb', server, `DROP DATABASE ${name}; CREATE DATABASE ${name}; USE ${name};\n${script}`);
  } else {
    const [server, schema] = [url.replace(/\?.*/, ''), searchParams.get('schema')];
    const script = run('pg_dump', ['-n', schema, server]);
    run('psql', ['-X', '-v', 'ON_ERROR_STOP=1', server], `DROP SCHEMA ${schema} CASCADE;\n${script}`);
  }
}
