/** One connection, which is never mended: after any trouble a new one is made. */
export interface Connection {
  isOpen(): boolean;
}

/**
 * Connects on demand. The clients' own reconnection is off, because it queues commands without limit, sends them again
 * behind our retries, and keeps the process alive.
 */
export class Connector<C extends Connection> {
  readonly #connect: (lifetime: AbortSignal) => Promise<C>;
  #current: { lifetime: AbortController; connection: Promise<C>; ready?: C } | undefined;

  /** What `connect` makes, or has begun to make, must end when `lifetime` aborts. */
  constructor(connect: (lifetime: AbortSignal) => Promise<C>) {
    this.#connect = connect;
  }

  /** Runs `work`, one at a time. A failure or an abort of `signal` ends the connection. */
  async use<T>(work: (connection: C) => Promise<T>, signal?: AbortSignal): Promise<T> {
    signal?.throwIfAborted();
    if (this.#current?.ready?.isOpen() === false) this.close();
    if (this.#current === undefined) {
      const lifetime = new AbortController();
      this.#current = { lifetime, connection: this.#connect(lifetime.signal) };
    }
    const current = this.#current;
    const end = (): void => {
      if (this.#current === current) this.close();
    };
    signal?.addEventListener('abort', end);
    try {
      current.ready = await current.connection;
      return await work(current.ready);
    } catch (error) {
      end();
      throw error;
    } finally {
      signal?.removeEventListener('abort', end);
    }
  }

  close(): void {
    this.#current?.lifetime.abort();
    this.#current = undefined;
  }
}
