import type { Level } from '../../core/event/levels.js';
import type { Engine } from '../../core/report/engine.js';
import { report, type ReporterHandle } from '../../core/report/report.js';
import { elapsedMs, monotonicMs } from '../../core/runtime/clock.js';
import { currentFlow } from '../../core/scope/flow.js';
import { withoutEcho } from './echo.js';

/** Adds amounts to the payload of the present request or job, and of the measured block inside it. */
export function addSums(engine: Engine, amounts: object): void {
  const { span, work } = engine.scope();
  if (span === undefined) return;
  const copy = engine.snapshot(amounts);
  span.add(copy);
  if (work !== span) work?.add(copy);
}

export interface CallEnding {
  readonly name: string;
  readonly level: Level;
  readonly source: string;
  readonly payload: () => object;
  readonly sums?: object;
}

/** A timed call to something outside. It ends in the scope where it began, whichever pooled socket answers it. */
export class Call {
  readonly #handle: ReporterHandle;
  readonly #flow = currentFlow();
  readonly #start = monotonicMs();

  constructor(handle: ReporterHandle) {
    this.#handle = { ...handle, builtIn: true };
  }

  /** Never throws, even under `raiseOnError`: the caller must get its call's own result. */
  end(describe: (durationMs: number) => CallEnding): void {
    const { engine } = this.#handle;
    const durationMs = elapsedMs(this.#start);
    withoutEcho(() => {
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
