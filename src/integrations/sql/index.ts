import { hasMethods } from '../../store/drivers/libraries/library.js';
import { trackMysql2Connection, trackMysql2Pool } from './mysql2.js';
import { trackPgClient, trackPgPool } from './pg.js';
import { trackPostgresJs } from './postgres-js.js';
import { trackLibsqlClient, trackSyncSqlite } from './sqlite.js';
import { Tracker, type TrackPoolOptions } from './tracker.js';

export type { TrackPoolOptions } from './tracker.js';

/** By the methods that tell each library's object from the others. */
const LIBRARIES: readonly (readonly [string[], (target: never, tracker: Tracker) => unknown])[] = [
  [['getConnection', 'releaseConnection', 'execute'], trackMysql2Pool],
  [['beginTransaction', 'execute', 'changeUser'], trackMysql2Connection],
  [['connect', 'query', 'escapeLiteral'], trackPgClient],
  [['connect', 'query', 'on', 'end'], trackPgPool],
  [['unsafe', 'begin'], trackPostgresJs],
  [['prepare', 'exec', 'pragma'], trackSyncSqlite],
  [['batch', 'executeMultiple', 'transaction'], trackLibsqlClient],
];

/**
 * Gives each write through a pool the actor and context of the code that makes it, keeps each callback in its caller's
 * context, and reports each query as `db.query`. It takes a pool or connection of pg or mysql2, or a client of postgres.js,
 * better-sqlite3 or libsql. Use what it returns.
 *
 * @example const db = drizzle(trackPool(new Pool({ connectionString })));
 */
export function trackPool<Pool extends object>(pool: Pool, options: TrackPoolOptions = {}): Pool {
  const tracker = new Tracker(options);
  const track = LIBRARIES.find(([methods]) => hasMethods(pool, ...methods))?.[1];
  if (track !== undefined) return (track(pool as never, tracker) ?? pool) as Pool;
  throw new TypeError(
    'trackPool() takes a pool or connection of pg or mysql2, or a client of postgres.js, better-sqlite3 or @libsql/client. Call it before you give that to Drizzle, Kysely or another library. With any other driver, write in StoreSubscriber.transaction(), which carries the actor.',
  );
}
