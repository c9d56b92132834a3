// What every app must do. Each serves /orders/:id, /reset/:token and /boom, and signs in the user named by x-user.
import { expect } from 'vitest';
import { until } from './apps.js';

export const IDS = Array.from({ length: 200 }, (_, index) => String(index));

/** Every third request is anonymous. */
export const userOf = (id) => (Number(id) % 3 === 0 ? undefined : `user-${id}`);

export const headersOf = (id) => ({ 'x-request-id': `r-${id}`, ...(userOf(id) && { 'x-user': userOf(id) }) });

const byId = (a, b) => Number(a.id) - Number(b.id);

/** Sends 200 requests at once, and gives the event named `name` of each. */
export async function sendMany(app, name = 'order.viewed', prefix = '/orders/') {
  const responses = await Promise.all(IDS.map((id) => app.send(prefix + id, headersOf(id))));
  expect(responses.map(({ status }) => status)).toEqual(IDS.map(() => 200));
  await until(() => expect(app.events(name)).toHaveLength(IDS.length));
  return app.events(name).sort((a, b) => byId(a.payload, b.payload));
}

export function expectOwnUsers(events) {
  expect(events.map(({ context, actor }) => [context.userId, actor?.id])).toEqual(
    IDS.map((id) => [userOf(id), userOf(id)]),
  );
}

/** Each of 200 concurrent requests has its own context, on the event inside it and on its one request event. */
export async function expectIsolation(
  app,
  { route = '/orders/:id', place, name = 'order.viewed', prefix = '/orders/' }: any,
) {
  const inside = await sendMany(app, name, prefix);
  const requests = () => app.events('http.request').filter(({ payload }) => payload.path.startsWith(prefix));
  await until(() => expect(requests()).toHaveLength(IDS.length));
  const outside = requests().sort((a, b) => byId(a.payload.params, b.payload.params));
  for (const events of [inside, outside]) {
    expectOwnUsers(events);
    expect(events.map(({ context }) => [context.service, context.requestId])).toEqual(
      IDS.map((id) => ['shop', `r-${id}`]),
    );
  }
  expect(inside.map(({ parentId }) => parentId)).toEqual(outside.map(({ id }) => id));
  for (const { payload } of outside) expect(payload).toMatchObject({ route, status: 200 });
  for (const { sourceLocation } of inside) expect(sourceLocation).toMatchObject(place);
}

let count = 0;

/** Sends one request, and gives its response, its request event and all its events. */
export async function visit(app, path, headers = {}, init = {}) {
  const id = `visit-${count++}`;
  const response = await app.send(path, { 'x-request-id': id, ...headers }, init);
  const own = (name?) => app.events(name).filter(({ context }) => context.requestId === id);
  await until(() => expect(own('http.request')).toHaveLength(1));
  return { response, event: own('http.request')[0], events: own() };
}

export async function expectRouteAndError(app, route = '/reset/:token') {
  expect((await visit(app, '/reset/CANARY')).event.payload).toMatchObject({ route, path: '/reset/[FILTERED]' });
  expect((await visit(app, '/boom')).event).toMatchObject({ level: 'error', payload: { error: { message: 'boom' } } });
  expect(JSON.stringify(app.events())).not.toContain('CANARY');
  expect(app.output.stderr).not.toContain('eventrail:');
}

/** The ids of the events in an app's SQLite database. */
export async function storedIds(url) {
  const { openStore } = await import('eventrail/prisma');
  const store = await openStore({ url });
  const { events } = await store.events.page({ limit: 1000 });
  await store.close();
  return events.map(({ id }) => id).sort();
}
