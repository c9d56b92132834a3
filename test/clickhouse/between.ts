import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/**
 * An HTTP server in front of the one at `url`, which notes each statement. `step` can be set to a function that gets the
 * statement and `pass`, which sends it on. It resolves to `pass`'s answer, or to nothing to hang up.
 */
export async function between(url, tls = undefined) {
  const target = new URL(url);
  const proxy: any = { statements: [], hungUp: [], step: (_, pass) => pass() };
  const handle = async (request, response) => {
    const body = await text(request);
    proxy.statements.push(body);
    response.on('close', () => response.writableEnded || proxy.hungUp.push(body));
    const headers = { authorization: request.headers.authorization };
    const pass = async () => {
      const answer = await fetch(`http://${target.host}${request.url}`, { method: 'POST', headers, body });
      return { status: answer.status, body: await answer.text() };
    };
    const answer = await proxy.step(body, pass);
    if (answer === undefined) response.destroy();
    else response.writeHead(answer.status, answer.headers ?? { 'X-ClickHouse-Query-Id': '1' }).end(answer.body);
  };
  const server = (tls ? createSecureServer(tls, handle) : createServer(handle)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => (server.closeAllConnections(), void server.close()));
  proxy.url = Object.assign(new URL(url), { host: `127.0.0.1:${(server.address() as any).port}` }).href;
  proxy.inserts = () => proxy.statements.filter(isInsert);
  return proxy;
}

export const isInsert = (statement) => statement.startsWith('INSERT INTO eventrail_events');
