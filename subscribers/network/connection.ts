import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { monotonicMs, startTimer } from '../../src/core/internal-runtime.js';
import type { TlsOptions } from './address.js';

const MIN_SETTLE_MS = 50;
const MAX_SETTLE_MS = 1000;
const SETTLE_PARTS = 5;
const KEEP_ALIVE_DELAY_MS = 30_000;

/** Waits for `start` to call `done`, and rejects if the socket closes first. Aborting `signal` destroys the socket. */
function socketOperation(socket: Socket, signal: AbortSignal, start: (done: () => void) => void): Promise<void> {
  return new Promise((resolve, reject) => {
    const abort = (): void => void socket.destroy();
    const closed = (): void => reject(socket.errored ?? new Error('The other side closed the connection.'));
    signal.addEventListener('abort', abort);
    socket.once('close', closed);
    start(() => {
      if (socket.destroyed) return;
      signal.removeEventListener('abort', abort);
      socket.off('close', closed);
      resolve();
    });
  });
}

/** A TCP or TLS connection that opens when needed and reopens after it breaks. It never keeps the process alive. */
export class Connection {
  readonly #host: string;
  readonly #port: number;
  readonly #tls: TlsOptions | undefined;
  #socket: Socket | undefined;

  constructor(host: string, port: number, tls: TlsOptions | undefined) {
    this.#host = host;
    this.#port = port;
    this.#tls = tls;
  }

  /** Resolves once the operating system has taken the bytes. */
  async write(bytes: Buffer, signal: AbortSignal): Promise<void> {
    const socket = this.#socket?.writable === true ? this.#socket : await this.#open(signal);
    await socketOperation(socket, signal, (done) => socket.write(bytes, (error) => error ?? done()));
  }

  close(): void {
    this.#socket?.destroySoon();
  }

  async #open(signal: AbortSignal): Promise<Socket> {
    const [host, port, tls] = [this.#host, this.#port, this.#tls];
    const started = monotonicMs();
    const name = isIP(host) === 0 && { servername: host };
    const socket = tls === undefined ? connect({ host, port }) : connectTls({ ...name, ...tls, host, port });
    this.#socket = socket;
    // A TLS alert emits 'error' without closing the socket, so it is destroyed here. `resume()` is needed because a
    // socket emits 'end' only if it is being read.
    socket.on('error', (error: Error) => socket.destroy(error)).on('end', () => socket.destroy());
    socket.setNoDelay().setKeepAlive(true, KEEP_ALIVE_DELAY_MS).unref().resume();
    await socketOperation(socket, signal, (done) => socket.once(tls === undefined ? 'connect' : 'secureConnect', done));

    // Wait before the first write. A proxy with no backend, or a TLS 1.3 server that refuses our certificate, closes
    // the connection only after accepting it, so a batch written immediately would wrongly count as delivered.
    const settleMs = Math.min(MIN_SETTLE_MS + 2 * (monotonicMs() - started), MAX_SETTLE_MS);
    // Use several timers: after the event loop stalls, a single one could fire before the socket has been read.
    for (let part = 0; part < SETTLE_PARTS; part++) {
      await socketOperation(socket, signal, (done) => startTimer(settleMs / SETTLE_PARTS, done));
    }
    return socket;
  }
}
