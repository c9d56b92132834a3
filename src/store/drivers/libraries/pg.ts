import type { StatementResult, StoreOptions } from '../../api/store.js';
import type { Driver } from '../driver.js';
import { driverFor, hasMethods, type Library, transact } from './library.js';

interface Queryable {
  query(config: string | object): Promise<StatementResult>;
}

interface Client extends Queryable {
  release(destroy: boolean): void;
}

interface Pool extends Queryable, NodeJS.EventEmitter {
  connect(): Promise<Client>;
}

/** In place of the application's type parsers. */
const AS_TEXT = { getTypeParser: () => String };

export const isPgPool = (pool: unknown): pool is Pool =>
  hasMethods(pool, 'connect', 'query') && 'totalCount' in (pool as object);

const ignore = (): void => undefined;

/** The store keeps connections open and in use. Without a listener, losing one of them would end the process. */
export function surviveLostConnections(pool: NodeJS.EventEmitter): void {
  if (pool.listenerCount('error', ignore) === 0) pool.on('error', ignore).on('acquire', ignoreErrorEvents);
}

/** A client that is checked out has no listener of the pool's. Its queries get the error too. */
function ignoreErrorEvents(client: NodeJS.EventEmitter): void {
  if (client.listenerCount('error', ignore) === 0) client.on('error', ignore);
}

export function pgLibrary(pool: Pool): Library<Client> {
  surviveLostConnections(pool);
  return {
    provider: 'postgresql',
    query: (text, values, tx) => (tx ?? pool).query({ text, values, types: AS_TEXT }),
    async transaction(work, level) {
      const client = await pool.connect();
      const begin = level === undefined ? 'BEGIN' : `BEGIN ISOLATION LEVEL ${level}`;
      await transact(
        (text) => client.query(text),
        [begin],
        () => work(client),
        (isBroken) => client.release(isBroken),
      );
    },
  };
}

export function pgDriver({ pg }: StoreOptions): Driver {
  if (isPgPool(pg)) return driverFor(pgLibrary(pg), pg);
  throw new TypeError(
    'The option "pg" must be a Pool of the pg package, as in new Pool({ connectionString }). A single Client will not do, since the store runs transactions in the background.',
  );
}
