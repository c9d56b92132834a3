import type { ReportedEvent } from '../core/event/event.js';

/** A bad filter, time, cursor, limit or rule. The fault is the caller's, and the database was not asked. */
export class QueryError extends TypeError {
  override readonly name: string = 'QueryError';
}

/** The database did not do what was asked. The message never holds a password. */
export class StoreError extends Error {
  override readonly name: string = 'StoreError';
}

/** The database is down, locked or silent, or turned the login away. A later try may succeed. */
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

export interface Refusal {
  /** The event's place among those given. */
  readonly index: number;
  readonly event: ReportedEvent;
  readonly reason: string;
}

/** Some events can never be stored. All the others of the same call were. */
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
