import type { AnyReporter } from '../../../core/index.js';
import { handleOf, type ReporterHandle } from '../../../core/internal.js';
import { checkOptionNames } from '../../../core/internal-runtime.js';
import { Call } from '../../calls/call.js';
import { shouldTrack } from '../../calls/tracking.js';
import { readPrivate, requireMember } from '../../private-access.js';

/** The options of `trackQueries`. */
export interface TrackQueriesOptions {
  reporter?: AnyReporter | undefined;
  /** A query that takes this long is reported at `warn`. 100 by default. */
  slowMs?: number | undefined;
}

interface Operation {
  model?: string | undefined;
  operation: string;
  args: unknown;
  /** Runs the operation. */
  query: (args: never) => PromiseLike<unknown>;
}

/** What `$extends` takes. It is spelt out because Prisma's own types exist only in a generated client. */
export interface QueryExtension {
  name: string;
  query: { $allOperations(operation: Operation): Promise<unknown> };
}

/** Only a tagged template keeps values out of the SQL text. The `Unsafe` calls may have them inlined. */
function sqlOf(handle: ReporterHandle, { operation, args }: Operation): string | undefined {
  if (operation !== '$queryRaw' && operation !== '$executeRaw') return undefined;
  return readPrivate(handle, 'Prisma', 'The db.query events of raw queries lose their sql.', () => {
    // Prisma does not document what an extension gets as the arguments of a raw query.
    const { strings } = Object(args) as { strings?: unknown };
    requireMember(Array.isArray(strings), `args.strings of ${operation}`);
    return strings.join('?');
  });
}

/** Prisma's error messages, stacks and `meta` quote the arguments and the conflicting rows. */
function withoutValues(error: unknown): object {
  const { name, code } = Object(error) as { name?: unknown; code?: unknown };
  return { name, code };
}

/**
 * A Prisma extension that reports each query as `db.query`, with no bound value, and sums `queries` and `dbMs` into
 * the request or job.
 *
 * @example const prisma = new PrismaClient({ adapter }).$extends(trackQueries({ slowMs: 250 }))
 */
export function trackQueries(options: TrackQueriesOptions = {}): QueryExtension {
  checkOptionNames(options, ['reporter', 'slowMs'], 'trackQueries()');
  const { slowMs = 100 } = options;
  if (typeof slowMs !== 'number' || !(slowMs >= 0)) {
    throw new TypeError('The option "slowMs" must be a number of milliseconds, 0 or more.');
  }
  const handle = handleOf(options.reporter);

  async function $allOperations(given: Operation): Promise<unknown> {
    const { model, operation, args, query } = given;
    if (!shouldTrack()) return query(args as never);
    const call = new Call(handle);
    let error: object | undefined;
    try {
      return await query(args as never);
    } catch (thrown) {
      error = withoutValues(thrown);
      throw thrown;
    } finally {
      call.end((durationMs) => {
        const slow = durationMs >= slowMs;
        return {
          name: 'db.query',
          level: slow || error !== undefined ? 'warn' : 'debug',
          source: 'db',
          payload: () => ({ model, operation, sql: sqlOf(handle, given), slow: slow || undefined, error }),
          sums: { queries: 1, dbMs: durationMs },
        };
      });
    }
  }
  return { name: 'eventrail-queries', query: { $allOperations } };
}
