import type { ReportedEvent } from '../../core/index.js';

/** The caller passed an invalid filter, time, cursor, limit or rule. Nothing was sent to the database. */
export class QueryError extends TypeError {
  override readonly name: string = 'QueryError';
}

/** A database operation failed. The message never contains a password. */
export class StoreError extends Error {
  override readonly name: string = 'StoreError';
}

/** The database is down, locked or not responding, or it rejected the login. A retry may succeed. */
export class StoreUnavailableError extends StoreError {
  override readonly name: string = 'StoreUnavailableError';
}

/** The tables are missing, outdated, or made by a newer version. */
export class StoreSchemaError extends StoreError {
  override readonly name: string = 'StoreSchemaError';
}

/** The store was used after `close()`. */
export class StoreClosedError extends StoreError {
  override readonly name: string = 'StoreClosedError';
}

/** An event that `append` could not store, and why. */
export interface Refusal {
  /** The event's index among the events that were passed in. */
  readonly index: number;
  readonly event: ReportedEvent;
  readonly reason: string;
}

/** Some events can never be stored. All other events of the same call were stored. */
export class EventsRefusedError extends StoreError {
  override readonly name: string = 'EventsRefusedError';
  readonly refused: readonly Refusal[];
  /** The number of new rows. */
  readonly stored: number;

  constructor(refused: readonly Refusal[], stored: number) {
    const subject = refused.length === 1 ? 'An event was' : `${refused.length} events were`;
    super(`${subject} not stored. ${refused[0]?.reason ?? ''}`);
    this.refused = refused;
    this.stored = stored;
  }
}
