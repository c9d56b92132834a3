import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';

/**
 * Stands between a test and the server at `url`, and goes when the test ends. `proxy.url` leads through it.
 *
 * - `down()` cuts every connection and each new one; `silent()` lets them stand and passes nothing; `up()` ends both.
 * - `cutDuring(text)` passes on the start of the next request that holds `text`, and then goes down.
 * - `loseReplyTo(text)` lets the server finish that request, and cuts the connection in place of its answer.
 * - `holdRequest(text)` keeps that request back, and gives the function that sends it on.
 * - `freezeAfter(text)` passes on that request, and then leaves its connection half-open: neither end hears any more
 *   of the other, not even that it has hung up.
 *
 * The last four resolve once they have happened.
 */
export async function tcpProxy(url) {
  const target = new URL(url);
  const sockets = new Set<any>();
  let state = 'up';
  let trap;

  const down = () => {
    state = 'down';
    for (const socket of sockets) socket.destroy();
  };

  const server = createServer((client) => {
    if (state === 'down') return client.destroy();
    const upstream = connect({ host: target.hostname, port: Number(target.port) });
    let losing;
    let isFrozen = false;
    for (const [socket, other] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(socket.setNoDelay(true));
      socket.on('error', () => {}).on('close', () => (sockets.delete(socket), isFrozen || other.destroy()));
    }
    client.on('data', (bytes: Buffer) => {
      if (state !== 'up' || isFrozen) return;
      const sprung = trap && bytes.includes(trap.text) ? trap : undefined;
      if (sprung) trap = undefined;
      if (sprung?.kind === 'cut') {
        state = 'silent';
        return upstream.write(bytes.subarray(0, bytes.indexOf(sprung.text)), () => (down(), sprung.resolve()));
      }
      if (sprung?.kind === 'hold') {
        client.pause();
        return sprung.resolve(() => (upstream.write(bytes), client.resume()));
      }
      if (sprung?.kind === 'freeze') {
        isFrozen = true;
        return upstream.write(bytes, sprung.resolve);
      }
      losing ??= sprung;
      upstream.write(bytes);
    });
    upstream.on('data', (bytes) => {
      if (losing) {
        // Ending, not destroying: the server goes on to the end of what it was sent, and then hangs up itself.
        upstream.end().once('close', losing.resolve);
      } else if (state === 'up' && !isFrozen) client.write(bytes);
    });
  });
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => (down(), void server.close()));

  const through = new URL(url);
  through.host = `127.0.0.1:${(server.address() as any).port}`;
  const setTrap = (kind) => (text) => new Promise<any>((resolve) => (trap = { kind, text, resolve }));
  return {
    url: through.href,
    down,
    silent: () => void (state = 'silent'),
    up: () => void (state = 'up'),
    cutDuring: setTrap('cut'),
    loseReplyTo: setTrap('lose'),
    freezeAfter: setTrap('freeze'),
    holdRequest: setTrap('hold'),
    /** The number of connections that are open now. */
    connections: () => sockets.size / 2,
  };
}
