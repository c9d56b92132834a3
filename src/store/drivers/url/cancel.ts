// Cancels a statement of the store's own PostgreSQL pool. A server does not notice that a client has hung up while its
// statement waits for a lock. A setting cannot limit the wait either: a pooler would pass it on to other clients.
import { type Attempt, currentAttempt } from '../attempt.js';
import type { Sockets } from './sockets.js';

/** pg does not document the last two. Without them nothing is cancelled. */
interface PgClient {
  release: (destroy?: unknown) => void;
  readonly host: string;
  readonly port: number;
  readonly processID?: unknown;
  readonly secretKey?: unknown;
}

type OnClient = (error: Error | undefined, client?: PgClient, release?: PgClient['release']) => void;

const CANCEL_REQUEST_CODE = 80877102;

/** The protocol's CancelRequest, which needs no login and no free connection, and which poolers pass on. */
function sendCancelRequest({ host, port, processID, secretKey }: PgClient, sockets: Sockets): void {
  if (typeof processID !== 'number' || typeof secretKey !== 'number') return;
  const request = Buffer.alloc(16);
  for (const [at, number] of [request.length, CANCEL_REQUEST_CODE, processID, secretKey].entries()) {
    request.writeInt32BE(number, 4 * at);
  }
  const target = host.startsWith('/') ? { path: `${host}/.s.PGSQL.${port}` } : { host, port };
  const socket = sockets.create().on('error', () => undefined);
  socket.connect(target).resume().write(request);
}

function watch(client: PgClient, attempt: Attempt, sockets: Sockets): void {
  const { release } = client;
  attempt.cancel = () => sendCancelRequest(client, sockets);
  client.release = (destroy) => {
    attempt.cancel = undefined;
    // The request may arrive late, and would then cancel the connection's next statement.
    release(attempt.isAbandoned || destroy);
  };
}

/** Ties each connection that the pool hands out to the attempt of `cancelOn`. */
export function makeCancellable(given: object, sockets: Sockets): void {
  const pool = given as { connect(onClient?: OnClient): unknown };
  const connect = pool.connect.bind(pool);
  pool.connect = (onClient) => {
    if (onClient === undefined) {
      return new Promise((resolve, reject) =>
        pool.connect((error, client) => (error ? reject(error) : resolve(client))),
      );
    }
    const attempt = currentAttempt();
    return connect((error, client) => {
      if (client !== undefined && attempt?.isAbandoned === true) {
        client.release();
        onClient(new Error('nobody waits for the statement any more'));
        return;
      }
      if (client !== undefined && attempt !== undefined) watch(client, attempt, sockets);
      onClient(error, client, client?.release);
    });
  };
}
