import { FlowSlot } from '../../../core/internal.js';

/** A destination or a handler that this process is serving. */
export interface Served {
  readonly name: string;
  /** A destination's, for `status` in a database that has no table for it. */
  lastError?: string | undefined;
  /** Called after this process has committed events that are owed to it. */
  owe(count: number): void;
  /** Called at each poll. The destinations of 0.2 lack it and `flush`, since they poll and are flushed by themselves. */
  polled?(hasWork: boolean): void;
  /** With `retryNow`, it also waits for what has failed. */
  flush?(timeoutMs: number, retryNow: boolean): Promise<void>;
  close(timeoutMs: number): Promise<void>;
}

/** Set inside a handler or a destination, where a flush must not wait for those, or it would wait for itself. */
export const serving = new FlowSlot<boolean>('servingOutbox');
