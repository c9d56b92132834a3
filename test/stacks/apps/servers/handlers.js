// The same shop as a Hono app and as a bare fetch handler, each with and without its wrapper.
import { reporter } from 'eventrail';
import { requestEvents as fetchEvents } from 'eventrail/fetch';
import { requestEvents as honoEvents } from 'eventrail/hono';
import { Hono } from 'hono';
import { signIn, timeIt, viewOrder } from './shop.js';

function eventStream() {
  const pull = async (controller) => {
    await new Promise((resolve) => setTimeout(resolve, 20));
    reporter.notify('chunk.sent');
    controller.enqueue(new TextEncoder().encode('data: 1\n\n'));
    controller.close();
  };
  return new Response(new ReadableStream({ pull }), { headers: { 'content-type': 'text/event-stream' } });
}

function upgrade(request, server) {
  if ('Bun' in globalThis) return void server.upgrade(request);
  if ('Deno' in globalThis) return globalThis.Deno.upgradeWebSocket(request).response;
  const [client, socket] = Object.values(new globalThis.WebSocketPair());
  socket.accept();
  return new Response(null, { status: 101, webSocket: client });
}

function answer(request, server) {
  const [, first, id] = new URL(request.url).pathname.split('/');
  if (first === 'orders') return viewOrder(id).then(() => new Response('ok'));
  if (first === 'boom') throw new Error('boom');
  if (first === 'moved') return Response.redirect('http://127.0.0.1/elsewhere');
  if (first === 'stream') return eventStream();
  if (first === 'socket') return upgrade(request, server);
  if (first === 'timed') timeIt();
  return new Response('ok');
}

function unwrapped(request, server) {
  signIn(request.headers.get('x-user'));
  return answer(request, server);
}

const routes = ['/orders/:id', '/reset/:token', '/boom'];
const app = new Hono().use(honoEvents()).use((c, next) => {
  signIn(c.req.header('x-user'));
  return next();
});
for (const route of [...routes, '/:other']) app.get(route, (c) => answer(c.req.raw, c.env));

export const handlers = { unwrapped, fetch: fetchEvents({ routes })(unwrapped), hono: app.fetch };
