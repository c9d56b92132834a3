import type { RefSource } from '../../core/index.js';

export interface ActorOptions {
  /** Who asked, for the event that records the call. By default, the actor of the current unit of work. */
  actor?: RefSource | null | undefined;
}
