import type { Level } from '../../core/event/levels.js';
import type { Engine } from '../../core/report/engine.js';
import { report, type ReporterHandle } from '../../core/report/report.js';
import { elapsedMs, monotonicMs } from '../../core/runtime/clock.js';
import { currentFlow } from '../../core/scope/flow.js';
import { withoutTracking } from './tracking.js';

/** Adds amounts to the payload of the current request or job, and of the measured block inside it. */
export function addSums(engine: Engine, amounts: object): void {
  const { span, work } = engine.scope();
  if (span === undefined) return;
  const copy = engine.snapshot(amounts);
  span.add(copy);
  if (work !== span) work?.add(copy);
}

export interface CallEvent {
  readonly name: string;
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
    this.#handle = { ...handle, builtIn: true };
  }

  /** Never throws, even under `raiseOnError`, so that the caller always gets the call's own result. */
  end(describe: (durationMs: number) => CallEvent): void {
    const { engine } = this.#handle;
    const durationMs = elapsedMs(this.#start);
    withoutTracking(() => {
      try {
        const { name, level, source, payload, sums } = describe(durationMs);
        if (sums !== undefined) addSums(engine, sums);
        report(this.#handle, level, name, payload, { source, durationMs }, undefined);
      } catch (error) {
        engine.failures.report(error);
      }
    }, this.#flow);
  }
}
