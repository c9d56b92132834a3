import type { Level } from '../../core/index.js';
import {
  currentFlow,
  filteredCopy,
  reportBuiltIn,
  type ReporterHandle,
  reportError,
  scopeOf,
} from '../../core/internal.js';
import type { BuiltInEventName } from '../../core/internal-event.js';
import { elapsedMs, monotonicMs } from '../../core/internal-runtime.js';
import { withoutTracking } from './tracking.js';

/** Adds amounts to the payload of the current request or job, and of the measured block inside it. */
export function addSums(handle: ReporterHandle, amounts: object): void {
  const { span, work } = scopeOf(handle);
  if (span === undefined) return;
  const copy = filteredCopy(handle, amounts);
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
    const handle = this.#handle;
    const durationMs = elapsedMs(this.#start);
    withoutTracking(() => {
      try {
        const { name, level, source, payload, sums } = describe(durationMs);
        if (sums !== undefined) addSums(handle, sums);
        reportBuiltIn(handle, name, payload, { level, source, durationMs });
      } catch (error) {
        reportError(handle, error);
      }
    }, this.#flow);
  }
}
