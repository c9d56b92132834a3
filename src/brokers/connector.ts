/** A connection to a broker. It never reconnects: after an error, `Connector` makes a new one. */
export interface Connection {
  isOpen(): boolean;
}

/**
 * Connects on demand. The clients' own reconnection is off, because it queues commands without limit, repeats them on
 * top of our retries, and keeps the process alive.
 */
export class Connector<C extends Connection> {
  readonly #connect: (lifetime: AbortSignal) => Promise<C>;
  #current: { lifetime: AbortController; connection: Promise<C>; ready?: C } | undefined;

  /** `connect` must close its connection, even one that is still opening, when `lifetime` aborts. */
  constructor(connect: (lifetime: AbortSignal) => Promise<C>) {
    this.#connect = connect;
  }

  /** Runs `work` on the connection. Calls must not overlap. A failure, or an abort of `signal`, closes it. */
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
