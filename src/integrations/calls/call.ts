import type { JsonObject, Level } from '../../core/index.js';
import {
  currentFlow,
  filteredCopy,
  filterOf,
  type Flow,
  isLineWanted,
  reportBuiltIn,
  type ReporterHandle,
  reportError,
  scopeOf,
} from '../../core/internal.js';
import type { BuiltInEventName } from '../../core/internal-event.js';
import { elapsedMs, monotonicMs } from '../../core/internal-runtime.js';
import { withoutTracking } from './tracking.js';

/** Adds amounts to the payload of the current request or job, and of the measured block inside it. */
export function addSums(handle: ReporterHandle, amounts: object, flow?: Flow, isOwn = false): void {
  const { span, work } = scopeOf(handle, flow);
  if (span === undefined) return;
  // Only a rule of the application's could hide one of eventrail's own totals (bench: pools).
  const copy = isOwn && !filterOf(handle).hasListedKeys ? (amounts as JsonObject) : filteredCopy(handle, amounts);
  span.add(copy);
  if (work !== span) work?.add(copy);
}

export interface CallEvent {
  readonly name: BuiltInEventName;
  readonly level: Level;
  readonly source: string;
  readonly payload: () => object;
  readonly sums?: object;
}

/**
 * Times an outgoing call. Its event gets the scope where the call began, even if a pooled socket ends it in another.
 */
export class Call {
  readonly #handle: ReporterHandle;
  readonly #flow = currentFlow();
  readonly #start = monotonicMs();

  constructor(handle: ReporterHandle) {
    this.#handle = handle;
  }

  /** Never throws, even under `raiseOnError`, so that the caller always gets the call's own result. */
  end(describe: (durationMs: number) => CallEvent): void {
    const [handle, flow] = [this.#handle, this.#flow];
    const durationMs = elapsedMs(this.#start);
    try {
      const { name, level, source, payload, sums } = describe(durationMs);
      if (sums !== undefined) addSums(handle, sums, flow, true);
      // Most queries are below the level (bench: pools).
      if (!isLineWanted(handle, name, level, flow)) return;
      withoutTracking(() => reportBuiltIn(handle, name, payload, { level, source, durationMs }), flow);
    } catch (error) {
      withoutTracking(() => reportError(handle, 'INTEGRATION_FAILED', error), flow);
    }
  }
}
