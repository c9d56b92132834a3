import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/** A local server that takes JSON, as `{ url, bodies }`. It goes when the test ends. */
export async function jsonReceiver() {
  const bodies: any[] = [];
  const server = createServer(async (request, response) => {
    bodies.push(await json(request));
    response.end('ok');
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => (server.closeAllConnections(), void server.close()));
  return { url: `http://127.0.0.1:${(server.address() as any).port}/hook`, bodies };
}
