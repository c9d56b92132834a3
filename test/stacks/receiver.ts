import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { onTestFinished } from 'vitest';

/** A server that keeps the JSON lines posted to it. It answers with `status` after `delayMs`; both can be changed. */
export async function startReceiver() {
  const receiver = { events: [], status: 200, delayMs: 20, port: 0 };
  const server = createServer(async (request, response) => {
    const body = await buffer(request);
    const text = (request.headers['content-encoding'] === 'gzip' ? gunzipSync(body) : body).toString();
    const { status } = receiver;
    await new Promise((resolve) => setTimeout(resolve, receiver.delayMs).unref());
    if (status === 200)
      receiver.events.push(
        ...text
          .trim()
          .split('\n')
          .map((line) => JSON.parse(line)),
      );
    response.writeHead(status).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return Object.assign(receiver, { port: (server.address() as any).port });
}
