// Where a feature can take part in writing, finding and changing events. Every hook is optional.
import type { ReportedEvent } from '../../core/index.js';
import type { SeqSources } from './query/filter.js';
import type { EditSteps } from './removal/edits.js';

/**
 * Stores events by calling `write`. To store other content in their place, it reads them, and gives `write` a list with
 * a changed copy where an event needs one.
 */
export type WriteGuard = (
  read: () => Promise<readonly ReportedEvent[]>,
  write: (copies: readonly ReportedEvent[] | undefined) => Promise<void>,
) => Promise<void>;

export interface InsertStep {
  /** Whether `run` needs the events. A queued line is otherwise never parsed. */
  readonly readsEvents: boolean;
  /**
   * Runs in the commit of an INSERT, with the ids that were new. That may be the application's, so it must not read what
   * other writers write.
   */
  run(ids: readonly string[], events: readonly ReportedEvent[]): Promise<void>;
}

export interface EventHooks {
  readonly guardWrite?: WriteGuard;
  /** The step that is needed now, if any. `isShared` is for events that this process stores on behalf of all. */
  insertStep?(isShared: boolean): Promise<InsertStep | undefined>;
  /** Where to find every event that has one of these texts at a path such as `payload.status`, if it knows. */
  findIndexed?(path: string, texts: readonly string[]): Promise<SeqSources | undefined>;
  /** What goes with a change to stored events. `isRequested` is false if no caller asked for that change. */
  editSteps?(isRequested: boolean): Promise<EditSteps>;
  /** Why a removal must not go ahead, as a sentence or two. */
  refuseRemoval?(removal: 'erase' | 'purgeAfter'): Promise<string | undefined>;
  /** Called when a removal has ended or been interrupted. `name` is that of the event that records it. */
  afterRemoval?(result: { name: string; count: number; isRecorded: boolean }): Promise<void>;
}
