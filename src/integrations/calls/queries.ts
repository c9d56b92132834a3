import type { AnyReporter } from '../../core/index.js';
import { handleOf, type ReporterHandle } from '../../core/internal.js';
import { checkOptionNames } from '../../core/internal-runtime.js';
import { Call } from './call.js';
import { shouldTrack } from './tracking.js';

/** Takes the query's error, if it failed. It never throws. */
export type EndQuery = (error?: unknown) => void;

const UNTRACKED: EndQuery = () => undefined;

/** The messages, stacks and details of a database's errors quote the values and the conflicting rows. */
function withoutValues(error: unknown): object {
  const { name, code } = Object(error) as { name?: unknown; code?: unknown };
  return { name, code };
}

/** Reports queries as `db.query`, and sums `queries` and `dbMs` into the request or job. */
export class Queries {
  readonly handle: ReporterHandle;
  readonly #slowMs: number;

  constructor(options: { reporter?: AnyReporter | undefined; slowMs?: number | undefined }, place: string) {
    checkOptionNames(options, ['reporter', 'slowMs'], place);
    const { slowMs = 100 } = options;
    if (typeof slowMs !== 'number' || !(slowMs >= 0)) {
      throw new TypeError('The option "slowMs" must be a number of milliseconds, 0 or more.');
    }
    this.handle = handleOf(options.reporter);
    this.#slowMs = slowMs;
  }

  /** `describe` is called only if some subscriber gets the event. */
  begin(describe: () => object): EndQuery {
    if (!shouldTrack()) return UNTRACKED;
    const call = new Call(this.handle);
    return (error) =>
      call.end((durationMs) => {
        const [slow, failed] = [durationMs >= this.#slowMs, error !== undefined && error !== null];
        return {
          name: 'db.query',
          level: slow || failed ? 'warn' : 'debug',
          source: 'db',
          payload: () => ({ ...describe(), slow: slow || undefined, error: failed ? withoutValues(error) : undefined }),
          sums: { queries: 1, dbMs: durationMs },
        };
      });
  }
}
