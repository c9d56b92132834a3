// Follows docs/saas-audit-log.md as a reader would. The page's comments say where a block goes: `file:` and `append:`
// are for both libraries, and `prisma:` is a file that Prisma's app has besides those, or in place of one.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { stripVTControlCharacters } from 'node:util';
import { Webhook } from 'standardwebhooks';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { project } from '../plugin/builds.js';
import { runSql, SERVERS } from '../support/databases.js';
import { ROOT, startNode } from '../support/programs.js';
import { POSTGRES_URL } from '../support/services.js';
import { compile } from '../types/compiler.js';
import { blocksOf, readPage } from './pages.js';

const blocks = blocksOf(readPage(join(ROOT, 'docs/saas-audit-log.md')).tokens);
const PACKAGES = { Drizzle: ['drizzle-orm'], Prisma: ['prisma', '@prisma'] };
const SECRET = `whsec_${randomBytes(32).toString('base64')}`;
const DEADLINE = { timeout: 30_000 };

/** A folder with the page's files and packages for one library. */
async function writeApp(library) {
  const files: Record<string, string> = {};
  for (const { code, notes } of blocks) {
    if (notes.file) files[notes.file] = code;
    if (notes.append) files[notes.append] += `\n${code}`;
    if (notes.prisma && library === 'Prisma') files[notes.prisma] = code;
  }
  const folder = project(files);
  for (const name of ['express', 'pg', 'tsx', '@types', ...PACKAGES[library]]) {
    symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name), 'junction');
  }
  if (library === 'Prisma') {
    // Generating needs no native engine, but Prisma downloads one unless it is pointed at some executable.
    const env = { CHECKPOINT_DISABLE: '1', PRISMA_SCHEMA_ENGINE_BINARY: process.execPath };
    const command = [join(ROOT, 'node_modules/prisma/build/index.js'), 'generate'];
    const { code, stderr } = await startNode(command, { cwd: folder, env }).ended;
    expect(code, stderr).toBe(0);
  }
  return folder;
}

/** A whole database with the page's table, since the page fixes the names of its schemas. */
async function createDatabase() {
  const name = `eventrail_${randomBytes(6).toString('hex')}`;
  await runSql(POSTGRES_URL, `CREATE DATABASE ${name}`);
  onTestFinished(async () => void (await runSql(POSTGRES_URL, `DROP DATABASE ${name} WITH (FORCE)`)));
  const url = Object.assign(new URL(POSTGRES_URL), { pathname: name }).href;
  await runSql(url, blocks.find(({ language }) => language === 'sql').code);
  return url;
}

/** Every row of every table, as text. */
async function dump(url) {
  const tables = await runSql(
    url,
    `SELECT format('%I.%I', schemaname, tablename) AS name FROM pg_tables
     WHERE schemaname NOT IN ('pg_catalog', 'information_schema')`,
  );
  const rows = await runSql(url, tables.map(({ name }) => `SELECT t::text FROM ${name} t`).join(' UNION ALL '));
  return rows.map(({ t }) => t).join('\n');
}

/** A tenant's server. `events()` throws if a request's signature is not that of the secret. */
async function startReceiver() {
  const requests: { body: string; headers: any }[] = [];
  const server = createServer(async (request, response) => {
    requests.push({ body: await text(request), headers: request.headers });
    response.end();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => (server.closeAllConnections(), void server.close()));
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/hook`,
    events: () => requests.flatMap(({ body, headers }) => (new Webhook(SECRET).verify(body, headers) as any).events),
  };
}

/** Starts the app, and gives a function that makes a client for one user. */
async function startApp(cwd, env) {
  const { child, output } = startNode(['--import', 'tsx', 'app.ts'], { cwd, env: { PORT: '0', ...env } });
  const printedPort = () => /port: (\d+)\s/.exec(stripVTControlCharacters(output.stdout))?.[1];
  const port = await vi.waitUntil(() => printedPort() ?? child.exitCode !== null, DEADLINE);
  expect({ code: child.exitCode, stderr: output.stderr }).toEqual({ code: null, stderr: '' });
  return (user, tenant) => {
    const headers = { 'x-user': user, 'x-tenant': tenant, 'content-type': 'application/json' };
    const send = (path, options = {}) => fetch(`http://127.0.0.1:${port}${path}`, { headers, ...options });
    return {
      send,
      invite: (email) => send('/members', { method: 'POST', body: JSON.stringify({ email }) }),
      remove: (id) => send(`/members/${id}`, { method: 'DELETE' }),
      events: async () => ((await (await send('/audit/api/events')).json()) as any).events,
    };
  };
}

const summaryOf = (events) => events.map(({ actor, name, target }) => `${actor?.id} ${name} ${target?.id}`).sort();
const invitation = (by, id) => [`${by} member.created ${id}`, `${by} member.invited ${id}`];
const idOf = async (response) => (await (await response).json()).id;

describe.runIf(SERVERS.includes('postgresql')).each(['Prisma', 'Drizzle'])('the audit log on %s', (library) => {
  test('keeps tenants apart, signs webhooks, omits a rollback and erases a person', { timeout: 180_000 }, async () => {
    const folder = await writeApp(library);
    // The manual's own check sees each block alone, and has no generated client.
    expect(compile([join(folder, 'app.ts')])).toEqual([]);

    const [database, receiver] = [await createDatabase(), await startReceiver()];
    const signIn = await startApp(folder, {
      DATABASE_URL: database,
      WEBHOOK_URL: receiver.url,
      WEBHOOK_SECRET: SECRET,
      ALLOW_LOCAL: 'true',
    });
    const [acme, globex] = [signIn('ann', 'acme'), signIn('gus', 'globex')];

    const bob = await idOf(acme.invite('bob@acme.example'));
    const gil = await idOf(globex.invite('gil@globex.example'));
    expect((await acme.invite('bob@acme.example')).status, 'a duplicate rolls back').toBe(500);
    await globex.remove(bob); // Not theirs, so nothing happens.
    // Events are stored and delivered in order, so once the last has come, no stray one from above is on its way.
    const cy = await idOf(signIn(bob, 'acme').invite('cy@acme.example'));

    const acmeEvents = [...invitation('ann', bob), ...invitation(bob, cy)].sort();
    await vi.waitFor(async () => expect(summaryOf(await acme.events())).toEqual(acmeEvents), DEADLINE);
    expect(summaryOf(await globex.events())).toEqual(invitation('gus', gil));

    const page = await (await acme.send('/audit')).text();
    expect(page).toContain('bob@acme.example');
    expect(page).not.toContain('globex');
    const [foreign] = await globex.events();
    expect((await globex.send(`/audit/event/${foreign.id}`)).status).toBe(200);
    expect((await acme.send(`/audit/event/${foreign.id}`)).status).toBe(404);

    // Delivery is at least once.
    const delivered = () => [...new Set(summaryOf(receiver.events()))];
    await vi.waitFor(() => expect(delivered()).toEqual(acmeEvents), DEADLINE);
    for (const event of receiver.events()) expect(event).not.toHaveProperty('context');

    const traces = new RegExp(`${bob}|bob@acme`);
    expect(await dump(database)).toMatch(traces);
    expect((await signIn(bob, 'acme').remove(bob)).status).toBe(202);
    await vi.waitFor(async () => expect(await dump(database)).toContain('eventrail.erased'), DEADLINE);
    expect(await dump(database)).not.toMatch(traces);

    const remaining = (await acme.events()).filter(({ name }) => name.startsWith('member.'));
    const pseudonym = remaining.find(({ name }) => name === 'member.deleted').target.id;
    expect(pseudonym).toMatch(/^erased_/);
    expect(summaryOf(remaining)).toEqual(
      [
        ...invitation('ann', pseudonym),
        ...invitation(pseudonym, cy),
        `${pseudonym} member.deleted ${pseudonym}`,
      ].sort(),
    );
    expect(JSON.stringify(await globex.events())).toContain('gil@globex.example');
  });
});
