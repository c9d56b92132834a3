// What an event shows of a row, whether the client or the database captures it.
import { describe, expect, it } from 'vitest';
import { brief, openBlog } from '../prisma/blog.js';
import { freshDatabase, PROVIDERS, runSql } from '../support/databases.js';

const FILTERED = '[FILTERED]';
const where = { id: 1 };

const schemaFor = (provider) => `
model ApiKey {
  id      String  @id
  key     String
  status  String
  userId  String
  revoked Boolean
}
model Setting {
  id    Int    @id
  name  String
  value String
}
model Account {
  id                 Int      @id
  mustChangePassword Boolean?
  tokenStatus        String?
  tokenTtl           String?
  pin                String?
  orderId            String?
  config             Json?
  seenAt             DateTime? ${{ sqlite: '', postgresql: '@db.Timestamp(6)', mysql: '@db.DateTime(6)' }[provider]}
}
model Card {
  id     Int    @id
  number String
  holder String
}
model Grant {
  role    String
  scope   String
  level   Int
  @@id([role, scope])
}
model Page {
  id        Int       @id
  views     Int       @default(0)
  dueAt     DateTime?
  createdAt DateTime  @default(now())
  touched   DateTime  @updatedAt
}`;

function tablesFor(provider) {
  const [time, json] = {
    sqlite: ['DATETIME', 'JSONB'],
    postgresql: ['TIMESTAMP(6)', 'JSONB'],
    mysql: ['DATETIME(6)', 'JSON'],
  }[provider];
  return [
    `"ApiKey" (id VARCHAR(99) PRIMARY KEY, "key" TEXT, status TEXT, "userId" TEXT, revoked BOOLEAN)`,
    `"Setting" (id INTEGER PRIMARY KEY, name TEXT, value TEXT)`,
    `"Account" (id INTEGER PRIMARY KEY, "mustChangePassword" BOOLEAN, "tokenStatus" TEXT, "tokenTtl" TEXT, pin TEXT,
      "orderId" TEXT, config ${json}, "seenAt" ${time})`,
    `"Card" (id INTEGER PRIMARY KEY, number TEXT, holder TEXT)`,
    `"Grant" (role VARCHAR(99), scope VARCHAR(99), level INTEGER, PRIMARY KEY (role, scope))`,
    `"Page" (id INTEGER PRIMARY KEY, views INTEGER, "dueAt" ${time}, "createdAt" ${time}, touched ${time})`,
  ].map((table) => `CREATE TABLE ${table}`);
}

const MODELS = { ApiKey: true, Setting: true, Account: true, Card: true, Grant: { id: ['role', 'scope'] }, Page: true };
const CASES = PROVIDERS.flatMap((provider) => ['client', 'database'].map((capture) => [capture, provider]));

describe.each(CASES)(`with capture: '%s' on %s`, (capture, provider) => {
  async function open(options = {}) {
    const url = await freshDatabase(provider);
    const sql = (...all) =>
      runSql(url, ...all.map((text) => (provider === 'mysql' ? text.replace(/"(\w+)"(?!:)/g, '`$1`') : text)));
    await sql(...tablesFor(provider));
    const app = await openBlog(provider, { url, schema: schemaFor(provider), capture, models: MODELS, ...options });
    const changes = async () => (await app.trail()).map(({ payload }) => payload.changes);
    return { ...app, sql, changes };
  }

  it('a column is hidden or kept as notify would do it', async () => {
    const { prisma, reporter, changes, errors } = await open({ reporter: { filterParameters: ['card.holder'] } });
    const rows = [
      [
        'account',
        {
          id: 1,
          mustChangePassword: true,
          tokenStatus: 'revoked',
          tokenTtl: '30d',
          pin: '1234',
          orderId: '4000123456789017',
        },
      ],
      [
        'account',
        { id: 2, tokenStatus: 'aB3xK9mQ2vL7', tokenTtl: 'hunter2', pin: '0000', config: { host: 'h', password: 'p' } },
      ],
      ['setting', { id: 1, name: 'smtp_password', value: 'hunter2' }],
      ['setting', { id: 2, name: 'smtp_host', value: 'mail' }],
      ['card', { id: 1, number: '1234', holder: 'Ann' }],
    ] as const;
    for (const [model, data] of rows) {
      const row = await prisma[model].create({ data });
      // SQLite dates a change to the millisecond, so the last round's `row` event may sort after it.
      const [recorded, ...others] = (await changes()).filter(Boolean);
      expect(others).toEqual([]);
      const shown = Object.entries<any>(recorded).map(([field, change]) => [
        field,
        change === FILTERED ? change : change.to,
      ]);
      expect(Object.fromEntries(shown)).toEqual(reporter.notify('row', { [model]: row }).payload[model]);
    }
    expect(errors).toEqual([]);
  });

  it('a value is judged by the name beside it, even if that is ignored or does not change', async () => {
    const { prisma, changes } = await open({ models: { Setting: { ignore: ['name'] } } });
    await prisma.setting.create({ data: { id: 1, name: 'smtp_password', value: 'a' } });
    await prisma.setting.update({ where, data: { value: 'b' }, select: { id: true } });
    await prisma.setting.update({ where, data: { name: 'smtp_host', value: 'mail' } });
    expect((await changes()).map(({ value }) => value)).toEqual([FILTERED, FILTERED, { from: FILTERED, to: 'mail' }]);
  });

  it('a value is hidden if the client omits its name, and in an id if it is hidden in the changes', async () => {
    const { prisma, trail } = await open({ client: { omit: { setting: { name: true } } } });
    await prisma.setting.create({ data: { id: 1, name: 'smtp_password', value: 'hunter2' } });
    await prisma.grant.create({ data: { role: 'db', scope: 'postgresql://shop:hunter2@db/shop', level: 1 } });
    const events = await trail();
    expect([events.map(({ target }) => target.id), JSON.stringify(events).includes('hunter2')]).toEqual([
      ['1', `db:${FILTERED}`],
      false,
    ]);
  });

  it('a model that is named as a secret keeps its ids, flags and labels', async () => {
    const { prisma, trail, store, sql } = await open();
    await store.capture.stop();
    await prisma.apiKey.create({ data: { id: 'k1', key: 'hunter2', status: 'active', userId: 'u1', revoked: false } });
    if (capture === 'database')
      expect(JSON.stringify(await sql('SELECT fields FROM eventrail_changes'))).not.toContain('hunter2');
    expect((await trail()).map(brief)).toEqual([
      [
        'api_key.created',
        'k1',
        { id: { to: 'k1' }, key: FILTERED, status: { to: 'active' }, userId: { to: 'u1' }, revoked: { to: false } },
      ],
    ]);
  });

  it('a rule that names a place in the event still applies', async () => {
    const { prisma, changes } = await open({
      reporter: { filterParameters: ['changes.holder', 'changes.config.to.host'] },
    });
    await prisma.card.create({ data: { id: 1, number: '1', holder: 'Ann' } });
    await prisma.account.create({ data: { id: 1, config: { host: 'h', port: 1 } } });
    expect(await changes()).toMatchObject([{ holder: FILTERED }, { config: { to: { host: FILTERED, port: 1 } } }]);
  });

  it('a secret that changes inside JSON shows as changed, and the rest of the value is kept', async () => {
    const { prisma, changes, store } = await open();
    const config = (host, password) => ({ host, smtp: { password } });
    await prisma.account.create({ data: { id: 1, config: config('a', '1') } });
    for (const next of [config('b', '1'), config('c', '2'), config('c', '3')])
      await prisma.account.update({ where, data: { config: next } });
    expect((await changes()).slice(1).map((each) => each.config)).toEqual([
      { from: config('a', FILTERED), to: config('b', FILTERED) },
      { from: config('b', FILTERED), to: config('c', FILTERED), filtered: ['smtp.password'] },
      FILTERED,
    ]);
    expect(await store.stateAt({ type: 'Account', id: 1 }, new Date())).toMatchObject({
      complete: true,
      row: { config: config('c', FILTERED) },
    });
  });

  it('digits that JavaScript would round are kept, and make no change of their own', async () => {
    const { prisma, changes, sql } = await open();
    const json = (last) => `'{"owner": 119000000000000000${last}, "small": 1.5}'`;
    await sql(`INSERT INTO "Account" (id, config, "seenAt") VALUES (1, ${json(1)}, '2026-01-01 10:00:00.000100')`);
    await changes();
    const row = await prisma.account.update({ where, data: { tokenStatus: 'ok' } });
    await prisma.account.update({ where, data: { config: row.config, seenAt: row.seenAt } });
    expect(await changes()).toEqual([
      { tokenStatus: { from: null, to: 'ok' } },
      {
        config: { from: { owner: '1190000000000000001', small: 1.5 }, to: { owner: 1190000000000000000, small: 1.5 } },
        seenAt: { from: '2026-01-01T10:00:00.000100Z', to: '2026-01-01T10:00:00.000Z' },
      },
    ]);
  });

  it('compound ids that differ only in where a colon is have their own histories', async () => {
    const { prisma, trail, store } = await open();
    const keys = [
      ['org', 'admin:read'],
      ['org:admin', 'read'],
      ['a\\', 'b'],
      ['a\\', 'b:c'],
      ['a', '\\:b:c'],
    ];
    for (const [level, [role, scope]] of keys.entries()) await prisma.grant.create({ data: { role, scope, level } });
    const targets = (await trail()).map(({ target }) => target);
    expect(targets.map(({ id }) => id)).toEqual([
      'org:admin\\:read',
      'org\\:admin:read',
      'a\\:b',
      'a\\\\:b\\:c',
      'a:\\\\\\:b\\:c',
    ]);
    for (const [level, target] of targets.entries())
      expect(await store.stateAt(target, new Date())).toMatchObject({ complete: true, row: { level } });
    expect((await store.stateAt({ type: 'Grant', id: 'org:admin:read' }, new Date())).reason).toContain('Another row');
  });

  it('a history that 0.2 began under the unescaped id is found, replayed and erased by either id', async () => {
    const { prisma, base, store, trail } = await open({ install: false });
    const stored = (id, role, scope) => ({
      ...{ id, name: 'grant.created', timestamp: 1n, level: 'info', source: 'model', tags: {}, context: {} },
      target: { type: 'Grant', id: `${role}:${scope}` },
      payload: { changes: { role: { to: role }, scope: { to: scope }, level: { to: 1 } } },
    });
    await base.grant.create({ data: { role: 'org', scope: 'admin:read', level: 1 } });
    await store.append([stored('old', 'org', 'admin:read')]);
    if (capture === 'database') await store.capture.install();
    await prisma.grant.update({ where: { role_scope: { role: 'org', scope: 'admin:read' } }, data: { level: 2 } });
    await trail();
    for (const ref of ['org:admin:read', 'org:admin\\:read'].map((id) => ({ type: 'Grant', id }))) {
      expect(await store.events.target(ref).count()).toBe(2);
      expect(await store.stateAt(ref, new Date())).toEqual({
        complete: true,
        row: { role: 'org', scope: 'admin:read', level: 2 },
      });
      expect([await store.erase(ref, { dryRun: true }), await store.forget(ref, { dryRun: true })]).toEqual([2, 2]);
    }
    expect(await store.stateAt({ type: 'Grant', id: 'org\\:admin:read' }, new Date())).toMatchObject({
      complete: false,
      row: null,
    });
    expect(await store.forget({ type: 'Grant', id: 'org:admin\\:read' })).toBe(2);
  });

  it(`stateAt at a row's own time gives that version, whichever way the clocks differ`, async () => {
    const { prisma, store } = await open();
    const viewsAt = async (time) => (await store.stateAt({ type: 'Page', id: 1 }, time)).row?.views;
    const versions = [await prisma.page.create({ data: where })];
    for (const [at, skewMs] of [0, 0, 20_000, 30_000].entries()) {
      await new Promise((resolve) => setTimeout(resolve, 5));
      const touched = skewMs ? new Date(Date.now() + skewMs) : undefined;
      versions.push(
        await prisma.page.update({
          where,
          data: { views: at + 1, touched, dueAt: new Date(+versions[0].touched - 9) },
        }),
      );
    }
    for (const { touched, views } of versions) expect(await viewsAt(touched)).toBe(views);
    expect([await viewsAt(versions[0].createdAt), await viewsAt(versions[1].dueAt)]).toEqual([0, undefined]);
  });

  it('a write by a listener or an outbox destination has the actor that it sets, and no other has', async () => {
    const write = (id) => app.prisma.card.create({ data: { id, number: '', holder: '' } });
    const asJob = async (id) => (app.reporter.setActor({ type: 'Job', id }), void (await write(id)));
    const emit = async ({ name }) => (name === 'paid' ? asJob(1) : name === 'shipped' && write(2));
    const app = await open({ outbox: { billing: { emit } } });
    const heard = new Promise((resolve) => app.reporter.on('page.created', () => resolve(asJob(3))));
    await app.subscriber.transaction(() => ['paid', 'shipped'].map((name) => app.reporter.notify(name)));
    await app.reporter.flush();
    await app.prisma.page.create({ data: where });
    await heard;
    const cards = (await app.trail()).filter(({ name }) => name === 'card.created');
    expect(cards.map(({ actor }) => actor?.id)).toEqual(['1', undefined, '3']);
  });
});
