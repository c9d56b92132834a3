import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { ROOT, runScript } from '../support/programs.js';
import { available } from '../support/requirements.js';
import { answers, REDIS_URL } from '../support/services.js';

/** Runs the first example under a heading, between what it takes for granted and what puts it to use. */
async function eventsOf(page, heading, { before = '', after = '', edit = (example) => example }) {
  const text = readFileSync(join(ROOT, 'docs/guides/automatic-events', page), 'utf8').replaceAll('\r\n', '\n');
  const [, example] = /```ts\n([^]*?)```/.exec(text.split(`# ${heading}\n`)[1]);
  // The script below has a reporter and a subscriber of its own.
  const withoutSetup = edit(example).replace(/^.*\bsetup\b.*$/gm, '');
  const { code, stdout, stderr } = await runScript(`
    import { once } from 'node:events';
    import { writeSync } from 'node:fs';
    import { createServer as serve } from 'node:http';
    import { reporter } from 'eventrail';
    const seen = [];
    reporter.configure({ level: 'debug', raiseOnError: true });
    reporter.subscribe({ emit: (event) => void seen.push({ ...event, timestamp: 0 }) });
    async function visit(server, path = '/orders/7') {
      const ended = reporter.once('http.*');
      await once(server.listen(0, '127.0.0.1'), 'listening');
      await (await fetch('http://127.0.0.1:' + server.address().port + path)).text();
      await ended;
    }
    ${before}
    ${transformSync(withoutSetup, { loader: 'ts' }).code}
    ${after}
    writeSync(1, '\\n' + JSON.stringify(seen));
    process.exit();`);
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout.split('\n').at(-1));
}

const request = { name: 'http.request', payload: { route: '/orders/:id', status: 200 } };
const viewed = { name: 'order.viewed' };
const job = ['job.enqueued', 'job.started', 'job.finished'].map((name) => ({ name, payload: { name: 'welcome' } }));

describe('the examples in the docs', () => {
  test.each([
    ['Requests', 'await visit(serve(app));', [request]],
    ['node:http', 'await visit(server);', [request]],
    ['Fastify', 'await app.ready(); await visit(app.server);', [viewed, request]],
    ['Koa', 'await visit(serve(app.callback()));', [viewed, request]],
    ['Hono', "await visit((await import('@hono/node-server')).createAdaptorServer(app));", [viewed, request]],
    ['Fetch handlers', "await (await GET(new Request('http://localhost/orders/7'))).text();", [viewed, request]],
    [
      'Options',
      `const app = (await import('express')).default().use(events);
       await visit(serve(app.use((req, res) => { res.locals.user = { id: 5 }; res.end(); })));`,
      [{ actor: { type: 'User', id: '5' }, context: { tenant: '127.0.0.1' } }],
    ],
  ])('requests.md: %s', async (heading, after, expected) => {
    expect(await eventsOf('requests.md', heading, { after })).toMatchObject(expected);
  });

  test('requests.md: Reporting your own event for a route', async () => {
    const before = `import { requestEvents } from 'eventrail/http';
      const app = (await import('express')).default().use(requestEvents());`;
    const around = { before, after: 'await visit(serve(app));' };
    const events = await eventsOf('requests.md', 'Reporting your own event for a route', around);
    expect(events).toMatchObject([{ ...viewed, target: { type: 'Order', id: '7' } }, request]);
  });

  test('jobs.md: Tracking any other job runner', async () => {
    expect(await eventsOf('jobs.md', 'Tracking any other job runner', {})).toMatchObject(job);
  });

  test.each([
    {
      heading: 'Reporting Prisma queries',
      before: `import { PrismaLibSql } from '@prisma/adapter-libsql';
        import { PrismaClient } from './dist/esm/src/store/generated/sqlite/client.js';
        const client = new PrismaClient({ adapter: new PrismaLibSql({ url: ':memory:' }) });`,
      after: 'await prisma.$queryRaw`SELECT ${1}`;',
      expected: { name: 'db.query', payload: { sql: 'SELECT ?' } },
    },
    {
      heading: 'Reporting outgoing calls',
      before: `const rates = serve((req, res) => res.end());
        await once(rates.listen(0, '127.0.0.1'), 'listening');
        const ended = reporter.once('http.fetch');`,
      edit: (example) => example.replace('localhost:4000', "127.0.0.1:' + rates.address().port + '"),
      after: 'await ended;',
      expected: { name: 'http.fetch', payload: { path: '/rates', status: 200 } },
    },
    {
      heading: 'Reporting mail',
      before: `import { SMTPServer } from 'smtp-server';
        const smtp = new SMTPServer({ disabledCommands: ['STARTTLS', 'AUTH'], disableReverseLookup: true });
        await once(smtp.listen(0, '127.0.0.1'), 'listening');
        const smtpUrl = 'smtp://127.0.0.1:' + smtp.server.address().port;`,
      expected: { name: 'mail.sent', payload: { to: ['ada@example.com'] } },
    },
    {
      heading: 'Watching a diagnostics channel',
      expected: { name: 'cache.missed', payload: { key: 'cart' } },
    },
    { heading: 'Giving other libraries a logger', expected: { message: 'ready in 12 ms', payload: { port: 3000 } } },
    {
      heading: 'Capturing the console',
      expected: { name: 'console', level: 'warn', message: '3 orders are late' },
    },
    {
      heading: 'Sending context to an error tracker',
      before: `import express from 'express';
        import { requestEvents } from 'eventrail/http';
        const tracker = { capture: (error, extra) => seen.push(extra) };
        const app = express().use(requestEvents(), () => reporter.tagged('payment', () => JSON.parse('{')));`,
      after: 'await visit(serve(app));',
      expected: { tags: { payment: true }, context: { requestId: expect.any(String) } },
    },
  ])('integrations.md: $heading', async ({ heading, expected, ...around }) => {
    expect((await eventsOf('integrations.md', heading, around))[0]).toMatchObject(expected);
  });
});

test.runIf(available('Redis', await answers(REDIS_URL)))('the BullMQ example in the docs runs', async () => {
  const before = `
    const connection = { url: ${JSON.stringify(REDIS_URL)} };
    const sendWelcome = async () => {};
    const finished = reporter.once('job.finished');`;
  const after = 'await finished; await worker.close(); await queue.obliterate({ force: true });';
  // A queue named mail may be somebody's own.
  const edit = (example) => example.replaceAll("'mail'", `'eventrail-test-${randomUUID()}'`);
  const events = await eventsOf('jobs.md', 'Tracking BullMQ', { before, after, edit });
  expect(events).toEqual(expect.arrayContaining(job.map(({ name }) => expect.objectContaining({ name }))));
});
