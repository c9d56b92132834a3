import { Socket } from 'node:net';
import { withTimeout } from '../../core/runtime/timers.js';
import type { RawClient } from '../store-api.js';

/** Passed on to Prisma's `$transaction`. */
export interface TransactionOptions {
  maxWait?: number;
  timeout?: number;
  isolationLevel?: 'ReadUncommitted' | 'ReadCommitted' | 'RepeatableRead' | 'Serializable';
}

export interface TransactingClient extends RawClient {
  $transaction<T>(work: (tx: TransactingClient) => Promise<T>, options?: TransactionOptions): Promise<T>;
}

/** A connected Prisma client, and the way to let go of it. */
export interface ConnectedClient {
  readonly client: TransactingClient;
  end(): Promise<void>;
}

const GOODBYE_MS = 250;

/** The sockets of a pool: none keeps the process alive, and all can be cut when the server has gone silent. */
export class Sockets {
  readonly #open = new Set<Socket>();

  create(): Socket {
    const socket = new Socket().setNoDelay(true).setKeepAlive(true, 30_000).unref();
    this.#open.add(socket);
    return socket.once('close', () => this.#open.delete(socket));
  }

  /** Gives a pool a moment to say goodbye, then cuts what is left. */
  async endWithin(goodbye: Promise<void>): Promise<void> {
    await withTimeout(goodbye, GOODBYE_MS, () => new Error('late')).catch(() => undefined);
    for (const socket of this.#open) socket.on('error', () => undefined).destroy(new Error('The store gave up.'));
  }
}
