// Random writes, with migrations, other roles, zones and installers, and restores between them. After each step, every
// row's history gives the row exactly or says that it cannot. It may say so only if some step has given it cause.
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { PROVIDERS, runSql } from '../support/databases.js';
import { dropTriggers, dumpAndRestore, FIRST_SHAPE, noteDatabase, openNotes, statementsOf, writerOf } from './notes.js';

const IDS = [1, 2, 3, 4];
const TIMES = ['2026-03-29T01:30:00.000Z', '2026-10-25T00:30:00.120Z', '2026-10-25T00:30:00.120450Z'];
const HOURS_AHEAD = [9, 0, -7];

/** The database, its application, and what the test knows of them. */
class World {
  shape = FIRST_SHAPE;
  app;
  /** Whether the triggers may be missing something. */
  isBehind = false;
  /** The rows that have lived through such a time. */
  readonly excused = new Set();
  asWriter;

  constructor(
    readonly provider,
    readonly url,
  ) {}

  get table() {
    const schema = new URL(this.url).searchParams.get('schema');
    return schema ? `${schema}.${this.shape.table}` : this.shape.table;
  }

  async start(options = {}) {
    await this.app?.stop();
    // With a rule of its own, only the application can store the changes.
    const reporter = { filterParameters: ['phone'] };
    this.app = await openNotes(this.provider, { url: this.url, shape: this.shape, reporter, ...options });
    this.app.shape = this.shape;
  }

  async migrate(statement, change, isHarmless = false) {
    await runSql(this.url, `ALTER TABLE ${this.shape.table} ${statement}`);
    this.shape = { ...this.shape, ...change };
    this.isBehind ||= !isHarmless;
  }

  /** The statements that put a session in another time zone, and on PostgreSQL on another search path. */
  elsewhere(hours) {
    const offset = `${hours < 0 ? '-' : '+'}0${Math.abs(hours)}:00`;
    return {
      sqlite: [],
      postgresql: [`SET TIME ZONE ${hours}`, 'SET search_path = information_schema', `SET DateStyle = 'German'`],
      mysql: [`SET time_zone = '${offset}'`],
    }[this.provider];
  }

  /** As another program: its own user, time zone and search path. */
  async writeRaw(at, statementFor) {
    const hours = this.provider === 'sqlite' ? 0 : HOURS_AHEAD[at];
    const clock =
      new Date(Date.parse(TIMES[at]) + hours * 3_600_000).toISOString().slice(0, 19) + TIMES[at].slice(19, -1);
    const time = `'${this.provider === 'sqlite' ? TIMES[at] : clock}'`;
    await runSql(await this.asWriter(this.shape.table), ...this.elsewhere(hours), statementFor(time));
  }

  async rows() {
    const dueAt = {
      sqlite: 'due_at',
      postgresql: `to_char(due_at AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"')`,
      mysql: `DATE_FORMAT(due_at, '%Y-%m-%dT%H:%i:%s.%fZ')`,
    }[this.provider];
    const { title, hasScore } = this.shape;
    const rows = await runSql(
      this.url,
      ...this.elsewhere(0),
      `SELECT id, ${title} AS title, ${dueAt} AS due, ${hasScore ? 'score,' : ''} views FROM ${this.table}`,
    );
    const asInEvents = (time) => time && time.replace('+00:00', 'Z').replace(/(?<=\.\d{3})000Z/, 'Z');
    return new Map(rows.map(({ due, ...row }) => [row.id, { ...row, dueAt: asInEvents(due) }]));
  }
}

/** Each takes the world, a row's id and a number from 0 to 2. */
const WRITES = {
  async upsert({ app, shape }, id, at) {
    const data = { title: `t${at}`, dueAt: new Date(TIMES[at]), ...(shape.hasScore && { score: at }) };
    if (app.shape === shape) await app.prisma.note.upsert({ where: { id }, create: { id, ...data }, update: data });
  },
  async insert(world, id, at) {
    if ((await world.rows()).has(id)) return;
    await world.writeRaw(at, (time) => `INSERT INTO ${world.table} (id, due_at) VALUES (${id}, ${time})`);
  },
  retitle: (world, id, at) =>
    world.writeRaw(at, () => `UPDATE ${world.table} SET ${world.shape.title} = 'raw ${at}' WHERE id = ${id}`),
  postpone: (world, id, at) =>
    world.writeRaw(at, (time) => `UPDATE ${world.table} SET due_at = ${time}, views = views + 1 WHERE id >= ${id}`),
  remove: (world, id, at) => world.writeRaw(at, () => `DELETE FROM ${world.table} WHERE id = ${id}`),
};

const OPERATIONS = {
  async addOrDropColumn(world) {
    if (!world.shape.hasScore) return world.migrate('ADD COLUMN score INTEGER DEFAULT 5', { hasScore: true });
    // SQLite refuses to drop a column that a trigger uses.
    if (world.provider === 'sqlite') await world.app.store.capture.uninstall();
    await world.migrate('DROP COLUMN score', { hasScore: false });
    if (world.provider === 'sqlite') await OPERATIONS.deploy(world);
  },
  renameColumn(world) {
    const title = world.shape.title === 'title' ? 'heading' : 'title';
    return world.migrate(`RENAME COLUMN ${world.shape.title} TO ${title}`, { title });
  },
  async renameTable(world, id, at) {
    await world.app.stop();
    const table = world.shape.table === 'notes' ? 'memos' : 'notes';
    await world.migrate(`RENAME TO ${table}`, { table }, true);
    await WRITES.postpone(world, id, at);
    await OPERATIONS.deploy(world);
  },
  async loseTriggers(world) {
    await dropTriggers(world.provider, world.url, world.shape.table);
    world.isBehind = true;
  },
  async deploy(world) {
    if (world.isBehind) for (const id of IDS) world.excused.add(id);
    await world.start();
    world.isBehind = false;
    expect(await world.app.store.capture.check()).toEqual([]);
  },
  async runScriptElsewhere(world, _, at) {
    if (world.isBehind) return;
    await runSql(world.url, ...world.elsewhere(HOURS_AHEAD[at]), ...statementsOf(world.app.store.capture.sql()));
  },
  async secondInstaller({ provider, url, shape }) {
    await (await openNotes(provider, { url, shape, models: ['Label'] })).stop();
  },
  async restore(world, id, at) {
    await world.app.stop();
    await WRITES.postpone(world, id, at);
    await dumpAndRestore(world.url);
    await OPERATIONS.deploy(world);
  },
};

const stepOf = (kinds) =>
  fc.tuple(fc.constantFrom(...Object.keys(kinds)), fc.constantFrom(...IDS), fc.constantFrom(0, 1, 2));
const rounds = fc.array(
  fc.tuple(fc.array(stepOf(WRITES), { minLength: 2, maxLength: 6 }), stepOf({ ...OPERATIONS, again: 0 })),
  { minLength: 30, maxLength: 30 },
);

describe.each(PROVIDERS)('on %s', (provider) => {
  it.each([1, 2])('the trail gives the table, or says what it lacks (seed %i)', { timeout: 300_000 }, async (seed) => {
    const world = new World(provider, await noteDatabase(provider));
    world.asWriter = await writerOf(world.url);
    await world.start();
    const [done, past] = [[], []];
    const seen = { exact: 0, doubted: 0 };

    async function compare() {
      const [rows, problems] = [await world.rows(), await world.app.store.capture.check()];
      const time = new Date();
      for (const id of IDS) {
        const { complete, row, reason } = await world.app.stateOf(id, time);
        const about = `row ${id} after ${done.join(', ')}: ${reason} ${problems}`;
        if (complete) expect(row, about).toEqual(rows.get(id) ?? null);
        else if (reason === 'The trail has no changes to it.' && !rows.has(id)) continue;
        else expect(world.excused.has(id) || (world.isBehind && problems.length > 0), about).toBe(true);
        if (rows.has(id)) seen[complete ? 'exact' : 'doubted']++;
      }
      past.push({ time, rows, after: done.join(', ') });
      await new Promise((resolve) => setTimeout(resolve, 2));
    }

    for (const [writes, [operation, ...numbers]] of fc.sample(rounds, { seed, numRuns: 1, unbiased: true })[0]) {
      for (const [kind, id, at] of writes) {
        const existed = (await world.rows()).has(id);
        await WRITES[kind](world, id, at);
        if (world.isBehind) for (const each of IDS) world.excused.add(each);
        else if (kind === 'remove' && existed) world.excused.delete(id);
        done.push(`${kind} ${id} ${at}`);
      }
      await compare();
      await (OPERATIONS[operation] ?? OPERATIONS.deploy)(world, ...numbers);
      done.push(operation);
      await compare();
    }

    // Asked later, the trail has the fields that were tracked at the time.
    await OPERATIONS.deploy(world);
    for (const { time, rows, after } of past) {
      for (const id of IDS) {
        const { complete, row } = await world.app.stateOf(id, time);
        const fields = Object.keys(row ?? {}).filter((field) => field !== 'score' || 'score' in Object(rows.get(id)));
        const only = (found) => found && Object.fromEntries(fields.map((field) => [field, found[field]]));
        if (complete) expect(only(row), `row ${id} as it was after ${after}`).toEqual(only(rows.get(id) ?? null));
      }
    }
    expect(Object.keys(OPERATIONS).filter((name) => !done.includes(name))).toEqual([]);
    expect(Math.min(seen.exact, seen.doubted)).toBeGreaterThan(10);
  });
});
