import { once } from 'node:events';
import { Agent, createServer } from 'node:http';
import axios from 'axios';
import { reporter } from 'eventrail';
import { requestEvents as fastifyEvents } from 'eventrail/fastify';
import { requestEvents } from 'eventrail/http';
import { runJob } from 'eventrail/jobs';
import { captureEvents } from 'eventrail/testing';
import express from 'express';
import Fastify from 'fastify';
import supertest from 'supertest';
import { expect, onTestFinished, test } from 'vitest';

const WHO = ['a', 'b', 'c'];

/** Each of several assertions makes two requests, and stays open until all have. */
async function expectOwnEvents(send) {
  let [left, open] = [WHO.length, undefined];
  const allDone = new Promise((resolve) => (open = resolve));
  const visit = async (who) => {
    for (const at of [1, 2]) await send(`${who}${at}`);
    if (--left === 0) open();
    await allDone;
  };
  const seen = await Promise.all(WHO.map((who) => captureEvents('visited', () => visit(who))));
  expect(seen.map((events) => events.map(({ payload }) => payload.who))).toEqual(
    WHO.map((who) => [`${who}1`, `${who}2`]),
  );
}

const visited = (who) => runJob({ name: 'visit' }, () => reporter.notify('visited', { who }));

function expressApp() {
  const app = express().use(requestEvents(), express.json({ limit: '5mb' }));
  return app.all('/:who', (request, response) => void response.json(Boolean(visited(request.params.who))));
}

async function serve(app) {
  const server: any = createServer(app).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return { server, origin: `http://127.0.0.1:${server.address().port}` };
}

test.each([true, false])(`Fastify's inject belongs to its assertion, with requestEvents: %s`, async (hasPlugin) => {
  const app = Fastify();
  if (hasPlugin) await app.register(fastifyEvents());
  await app.post('/:who', async ({ params }: any) => Boolean(visited(params.who))).ready();
  await expectOwnEvents((who) => app.inject({ method: 'POST', url: `/${who}`, payload: {} }));
});

test('so does supertest, on an app or on a shared server', async () => {
  const app = expressApp();
  await expectOwnEvents((who) => supertest(app).get(`/${who}`));
  const { server } = await serve(app);
  await expectOwnEvents((who) =>
    supertest(server)
      .post(`/${who}`)
      .send({ long: 'x'.repeat(3_000_000) }),
  );
});

test('so do fetch and axios, even on one connection that the assertions take in turn', async () => {
  const { origin } = await serve(expressApp());
  const httpAgent = new Agent({ keepAlive: true, maxSockets: 1 });
  onTestFinished(() => httpAgent.destroy());
  for (let round = 0; round < 2; round++)
    await expectOwnEvents(async (who) => (await fetch(`${origin}/${who}`)).text());
  await expectOwnEvents((who) => axios.get(`${origin}/${who}`, { httpAgent, proxy: false }));
});

test('and what that server asks of a second one', async () => {
  const inner = await serve(expressApp());
  const outer = await serve(async (request, response) =>
    response.end(await (await fetch(inner.origin + request.url)).text()),
  );
  await expectOwnEvents(async (who) => (await fetch(`${outer.origin}/${who}`)).text());
});
