// The store's tables and triggers among other users of the database.
import { randomBytes } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { FEATURES } from '../../src/store/index.js';
import { migrationSql } from '../support/schemas.js';
import { storeOn } from '../evidence/trail.js';
import { OwnServers, PASSWORD, PROGRAMS } from '../store/own-servers.js';
import { connectBare, freshDatabase, runSql, SERVERS } from '../support/databases.js';
import { available } from '../support/requirements.js';
import { blogDatabase, openBlog, titles } from './blog.js';

const unique = (prefix) => `${prefix}_${randomBytes(4).toString('hex')}`;
const asUser = (url, username) => Object.assign(new URL(url), { username, password: PASSWORD }).href;
const ON_POSTS = { capture: 'database', models: { Post: { ignore: ['tags'] } } };

// Roles belong to a whole server, and these have fixed names.
describe.runIf(available('openssl', PROGRAMS.openssl) && available('postgres', PROGRAMS.postgres))(
  'on PostgreSQL',
  () => {
    let servers, admin;
    beforeAll(async () => {
      servers = new OwnServers();
      ({ admin } = await servers.postgres());
      await runSql(
        admin,
        ...['anon', 'authenticated', 'keeper'].map((name) => `CREATE USER ${name} PASSWORD '${PASSWORD}'`),
      );
    }, 180_000);
    afterAll(() => servers.stop());

    /** A schema with the grants that Supabase gives its `public`. */
    async function supabaseSchema() {
      const schema = unique('s');
      const defaults = ['TABLES', 'SEQUENCES', 'FUNCTIONS'].map(
        (kind) => `ALTER DEFAULT PRIVILEGES IN SCHEMA ${schema} GRANT ALL ON ${kind} TO anon, authenticated`,
      );
      await runSql(
        admin,
        `CREATE SCHEMA ${schema}`,
        `GRANT ALL ON SCHEMA ${schema} TO anon, authenticated, keeper`,
        ...defaults,
      );
      return { schema, url: `${admin}?schema=${schema}` };
    }

    async function openTo(url) {
      const rows = await runSql(
        url,
        `SELECT relname AS name FROM pg_class WHERE relnamespace = current_schema()::regnamespace AND relacl::text ~ 'anon|authenticated'
        UNION SELECT proname FROM pg_proc WHERE pronamespace = current_schema()::regnamespace AND proacl::text ~ 'anon|authenticated'`,
      );
      return rows.map(({ name }) => name);
    }

    const POSTS =
      'CREATE TABLE posts (id INTEGER PRIMARY KEY, title TEXT, views INTEGER, author_id INTEGER, updated_at TIMESTAMP(3))';

    it.each(['the store', 'the printed SQL'])(
      `Supabase's public roles get no rights on what %s makes`,
      async (maker) => {
        const { url, schema } = await supabaseSchema();
        await runSql(url, POSTS);
        const printed = [undefined, ...FEATURES].map((feature) => migrationSql('postgresql', feature, schema));
        if (maker === 'the printed SQL') await runSql(admin, ...printed);
        const { store, errors, trail } = await openBlog('postgresql', {
          url,
          ...ON_POSTS,
          install: false,
          store: { migrate: maker === 'the store' },
        });
        if (maker === 'the store') await store.migrate({ features: FEATURES }).then(() => store.capture.install());
        else await runSql(admin, store.capture.sql());
        expect([await openTo(url), errors]).toEqual([['posts'], []]);

        await runSql(asUser(url, 'anon'), 'INSERT INTO posts (id) VALUES (1)');
        expect(titles(await trail())).toEqual(['post.created 1']);
        await expect(runSql(asUser(url, 'anon'), 'SELECT * FROM eventrail_events')).rejects.toThrow(
          'permission denied',
        );
      },
    );

    it('onError is told once of tables that are open to them, with the statement that closes them', async () => {
      const { url, schema } = await supabaseSchema();
      await storeOn(url);
      await runSql(
        url,
        'GRANT SELECT ON eventrail_events, eventrail_events_seq_seq, eventrail_migrations TO anon',
        'GRANT DELETE ON eventrail_interceptors TO authenticated',
      );
      await runSql(url, 'ALTER TABLE eventrail_migrations ENABLE ROW LEVEL SECURITY');
      const { store, errors } = await storeOn(url);
      await store.migrate();
      const revoke = `REVOKE ALL ON ${schema}.eventrail_events, ${schema}.eventrail_events_seq_seq, ${schema}.eventrail_interceptors FROM anon, authenticated;`;
      expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining(`Run: ${revoke}`)]);
      await runSql(admin, revoke);
      expect((await storeOn(url)).errors).toEqual([]);
    });

    it(`a table's owner can add a partition after install() by another role, and after a change of owner`, async () => {
      const { url } = await supabaseSchema();
      const addPartition = (user, n) =>
        runSql(
          asUser(url, user),
          `CREATE TABLE posts_${n} PARTITION OF posts FOR VALUES IN (${n})`,
          `INSERT INTO posts (id) VALUES (${n})`,
        );
      await runSql(asUser(url, 'keeper'), `${POSTS} PARTITION BY LIST (id)`);
      const { store, trail } = await openBlog('postgresql', { url, ...ON_POSTS });
      await addPartition('keeper', 1);

      await runSql(url, 'ALTER TABLE posts OWNER TO authenticated');
      await expect(addPartition('authenticated', 2)).rejects.toThrow('permission denied for function');
      expect(await store.capture.check()).toEqual([
        expect.stringContaining('keep its owner, authenticated, from adding a partition'),
      ]);
      await store.capture.install();
      await addPartition('authenticated', 2);
      expect([await store.capture.check(), titles(await trail())]).toEqual([[], ['post.created 1', 'post.created 2']]);
    });
  },
);

it.runIf(SERVERS.includes('postgresql')).each(['SET', 'BEGIN; SET LOCAL'])(
  'capture.sql() leaves the search path as %s made it, and puts its tables in the schema of the store',
  async (set) => {
    const [elsewhere, { url, store, base, trail }] = [
      await freshDatabase('postgresql'),
      await openBlog('postgresql', { capture: 'database', install: false }),
    ];
    const path = `${new URL(elsewhere).searchParams.get('schema')}, pg_catalog`;
    const { query, end } = await connectBare(url);
    onTestFinished(end);
    for (const statement of [`${set} search_path = ${path}`, ...store.capture.sql().split(/;$/m)])
      await query(statement);
    expect(await query('SHOW search_path')).toEqual([{ search_path: path }]);
    await query('COMMIT');
    await base.post.create({ data: { id: 1 } });
    expect([await store.capture.check(), titles(await trail())]).toEqual([[], ['post.created 1']]);
  },
);

describe.runIf(SERVERS.includes('mysql'))('on mysql, when the user who installed the triggers', () => {
  /** Triggers that one user has installed, and the application of another. */
  async function installedByAnother({ isEmpty = false, refusesTrial = false } = {}) {
    const url = await blogDatabase('mysql');
    const database = `${new URL(url).pathname.slice(1)}.*`;
    const [installer, app] = [unique('installer'), unique('app')];
    const account = (name) => `'${name}'@'127.0.0.1'`;
    const [{ logs }] = await runSql(url, 'SELECT @@log_bin AS logs');
    for (const name of [installer, app]) {
      await runSql(
        url,
        `CREATE USER ${account(name)} IDENTIFIED BY '${PASSWORD}'`,
        `GRANT ALL ON ${database} TO ${account(name)}`,
      );
      onTestFinished(async () => void (await runSql(url, `DROP USER IF EXISTS ${account(name)}`)));
      if (Number(logs) === 1) await runSql(url, `GRANT SUPER ON *.* TO ${account(name)}`);
    }
    // A row of default values then breaks a foreign key.
    if (isEmpty) await runSql(url, 'ALTER TABLE posts ALTER author_id SET DEFAULT 99');
    if (refusesTrial) await runSql(url, 'ALTER TABLE posts ADD CHECK (id > 0)');
    const open = (name, install) => openBlog('mysql', { url: asUser(url, name), ...ON_POSTS, install });
    const first = await open(installer, true);
    if (!isEmpty) await first.base.post.create({ data: { id: 1 } });
    await first.trail();
    await first.store.close();
    const harms = {
      'is dropped': `DROP USER ${account(installer)}`,
      'loses INSERT': `REVOKE INSERT ON ${database} FROM ${account(installer)}`,
      'loses TRIGGER': `REVOKE TRIGGER ON ${database} FROM ${account(installer)}`,
    };
    const definers = async () =>
      (
        await runSql(
          url,
          'SELECT DISTINCT definer AS who FROM information_schema.triggers WHERE trigger_schema = DATABASE()',
        )
      ).map(({ who }) => who);
    return { ...(await open(app, false)), installer, definers, harm: (how) => runSql(url, harms[how]) };
  }

  it.each([{}, { isEmpty: true }])('is still there, with %o, check() and install() change nothing', async (options) => {
    const { store, base, installer, definers, trail } = await installedByAnother(options);
    const rows = await base.post.findMany();
    await store.capture.install();
    expect([await store.capture.check(), await definers()]).toEqual([[], [`${installer}@127.0.0.1`]]);
    expect([await base.post.findMany(), await trail()]).toEqual([rows, rows.map(() => expect.anything())]);
  });

  it.each([
    ['is dropped', {}],
    ['loses TRIGGER', {}],
    ['loses INSERT', {}],
    ['loses TRIGGER', { refusesTrial: true }],
    ['is dropped', { isEmpty: true }],
    ['loses TRIGGER', { isEmpty: true }],
  ])('%s, with %o, check() says so and install() mends them', async (how, options) => {
    const { store, base, installer, harm, trail } = await installedByAnother(options);
    await harm(how);
    await expect(base.post.create({ data: { id: 2, authorId: null } })).rejects.toThrow();
    const problem = expect.stringContaining(`(table posts) make every write fail, because they run as ${installer}@`);
    expect(await store.capture.check()).toEqual([problem]);
    await store.capture.install();
    await base.post.create({ data: { id: 2, authorId: null } });
    expect([await store.capture.check(), titles(await trail()).at(-1)]).toEqual([[], 'post.created 2']);
  });
});
