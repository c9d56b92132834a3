import type { AnyReporter } from '../../../core/index.js';
import type { ReporterHandle } from '../../../core/internal.js';
import { Queries } from '../../calls/queries.js';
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

/**
 * A Prisma extension that reports each query as `db.query`, with no bound value, and sums `queries` and `dbMs` into
 * the request or job.
 *
 * @example const prisma = new PrismaClient({ adapter }).$extends(trackQueries({ slowMs: 250 }))
 */
export function trackQueries(options: TrackQueriesOptions = {}): QueryExtension {
  const queries = new Queries(options, 'trackQueries()');

  async function $allOperations(given: Operation): Promise<unknown> {
    const { model, operation, args, query } = given;
    const end = queries.begin(() => ({ model, operation, sql: sqlOf(queries.handle, given) }));
    try {
      const result = await query(args as never);
      end();
      return result;
    } catch (error) {
      end(error ?? {});
      throw error;
    }
  }
  return { name: 'eventrail-queries', query: { $allOperations } };
}
