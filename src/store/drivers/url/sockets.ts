import { Socket } from 'node:net';
import { withTimeout } from '../../../core/internal-runtime.js';

const DISCONNECT_TIMEOUT_MS = 250;

/** The sockets of a pool: none keeps the process alive, and all can be destroyed if the server stops answering. */
export class Sockets {
  readonly #open = new Set<Socket>();

  create(): Socket {
    const socket = new Socket().setNoDelay(true).setKeepAlive(true, 30_000).unref();
    this.#open.add(socket);
    return socket.once('close', () => this.#open.delete(socket));
  }

  /** Waits briefly for the pool to disconnect, and then destroys the sockets that are left. */
  async endWithin(disconnecting: Promise<void>): Promise<void> {
    await withTimeout(disconnecting, DISCONNECT_TIMEOUT_MS, () => new Error('late')).catch(() => undefined);
    for (const socket of this.#open) {
      // MySQL's driver notices only an end or an error. Under TLS, an error would go on to a socket with no listener.
      socket.on('error', () => undefined).emit('end');
      socket.destroy();
    }
  }
}
