import type { FlushOptions, ReportedEvent, Subscriber } from '../../core/index.js';
import type { Heard, ListenName, RegisteredCatalog } from '../../core/internal-event.js';
import type { ActorOptions } from './actor.js';
import type { RawClient, TransactionClient, TransactionOptions } from './drivers.js';

/** The options of `store.handle`. */
export interface HandlerOptions {
  /** Only events that also match this filter, as `events.matching` takes it. */
  filter?: string | undefined;
  /** How many times an event is tried before it becomes a dead letter. 15 by default. */
  attempts?: number | undefined;
  /** The longest pause after the first failure, which doubles with each further one. A second by default. */
  retryDelayMs?: number | undefined;
  /** The longest pause of all. An hour by default. */
  maxRetryDelayMs?: number | undefined;
  /** When a run counts as failed, and its signal aborts. 30 seconds by default. */
  timeoutMs?: number | undefined;
  /** How many events this process runs at once. 1 by default. */
  concurrency?: number | undefined;
  /** Runs the events of one target one at a time, in the order that they were stored. */
  ordered?: boolean | undefined;
  /** Runs each event in a transaction that also records its completion, so that the handler's rows commit once. */
  transaction?: boolean | TransactionOptions | undefined;
  /** Keeps the process alive while it waits for events, as a worker needs. */
  keepAlive?: boolean | undefined;
}

/** The second argument of a handler. */
export interface HandlerCall {
  /** Aborts at the timeout, and when the handler is stopped. */
  readonly signal: AbortSignal;
  /** 1 for the first run. */
  readonly attempt: number;
}

/** What `store.handle` resolves to. */
export interface RunningHandler {
  /** Stops running it in this process. Events are still owed to it, until `outbox.remove`. */
  stop(options?: FlushOptions): Promise<void>;
}

type TransactionOf<Store> = Store extends { readonly '~client'?: infer Client; readonly '~tx'?: infer Tx }
  ? unknown extends Tx
    ? TransactionClient<Client>
    : Tx
  : RawClient;

/** The type of `store.handle`. */
export interface AddHandler {
  <const Name extends ListenName<RegisteredCatalog>, Store>(
    this: Store,
    name: string,
    events: Name,
    handler: (
      event: Heard<RegisteredCatalog, Name>,
      call: HandlerCall & { readonly tx: TransactionOf<Store> },
    ) => unknown,
    options: HandlerOptions & { transaction: true | TransactionOptions },
  ): Promise<RunningHandler>;
  <const Name extends ListenName<RegisteredCatalog>>(
    name: string,
    events: Name,
    handler: (event: Heard<RegisteredCatalog, Name>, call: HandlerCall) => unknown,
    options?: HandlerOptions,
  ): Promise<RunningHandler>;
}

/** The options of `outbox.add`. */
export interface DestinationOptions {
  /** Only events that match this filter, as `events.matching` takes it. */
  filter?: string | undefined;
  /** Makes an event a dead letter after this many failures in a row. By default it is retried for ever. */
  attempts?: number | undefined;
  /** How long the subscriber's `emit` or `flush` may take. 10 seconds by default. */
  timeoutMs?: number | undefined;
}

/** How a destination or a handler is doing. */
export interface OutboxStatus {
  readonly name: string;
  readonly kind: 'destination' | 'handler';
  /** The names and the filter that its events match. Empty for all events. */
  readonly filter: string;
  /** How many events it has yet to get, including those that are running or wait for a retry. */
  readonly backlog: number;
  /** The age of the oldest of those, or 0. */
  readonly oldestAgeMs: number;
  readonly deadLetters: number;
  /** The latest failure. A destination's is cleared when it recovers. */
  readonly lastError: string | undefined;
}

/** An event that a handler or a destination has given up on. */
export interface DeadLetter {
  /** The event's id, for `retry` and `discard`. */
  readonly id: string;
  /** Absent if it has been deleted or purged since. */
  readonly event: ReportedEvent | undefined;
  readonly error: string;
  readonly attempts: number;
  readonly failedAt: Date;
  /** Give it to `failed` as `after`, for the dead letters that follow. */
  readonly cursor: string;
}

/** What is owed to destinations and handlers. An unknown name is a `QueryError`, except in `remove`. */
export interface Outbox {
  /** Owes the subscriber every matching event from now on, and delivers those from this process. It closes the subscriber. */
  add(name: string, subscriber: Subscriber, options?: DestinationOptions): Promise<void>;
  /** Removes a destination or a handler from every process, with its backlog and dead letters. Resolves to whether there was one. */
  remove(name: string, options?: ActorOptions): Promise<boolean>;
  /** Resolves to every destination and handler in the database, by name. */
  status(): Promise<OutboxStatus[]>;
  /** Resolves to up to `limit` dead letters (1,000 by default), in the order that they failed. */
  failed(name: string, options?: { limit?: number | undefined; after?: string | undefined }): Promise<DeadLetter[]>;
  /** Owes these dead letters again, or all of them. Resolves to their number. */
  retry(name: string, ids?: readonly string[], options?: ActorOptions): Promise<number>;
  /** Drops these dead letters, and keeps their events. Resolves to their number. */
  discard(name: string, ids: readonly string[], options?: ActorOptions): Promise<number>;
  /** Owes the stored events that match both this filter and its own. Resolves to their number. */
  replay(name: string, filter: string, options?: ActorOptions): Promise<number>;
  /** Waits for what this process serves, as `reporter.flush()` does. `retryNow` also runs every retry, with no pause. */
  flush(options?: FlushOptions & { retryNow?: boolean | undefined }): Promise<void>;
}
