// Cancels a statement of the store's own PostgreSQL pool. A server does not notice that a client has hung up while its
// statement waits for a lock. A setting cannot limit the wait either: a pooler would pass it on to other clients.
import { FlowSlot } from '../../../core/internal.js';
import type { Sockets } from './sockets.js';

/** pg does not document the last two. Without them nothing is cancelled. */
interface PgClient {
  release: (destroy?: unknown) => void;
  readonly host: string;
  readonly port: number;
  readonly processID?: unknown;
  readonly secretKey?: unknown;
}

type OnClient = (error: unknown, client?: PgClient, release?: PgClient['release']) => void;

const CANCEL_REQUEST_CODE = 80877102;

const signals = new FlowSlot<AbortSignal>('cancelsStatement');

export const cancelOn = <T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> => signals.run(signal, work);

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

function watch(client: PgClient, signal: AbortSignal | undefined, sockets: Sockets): PgClient {
  if (signal === undefined) return client;
  const { release } = client;
  if (signal.aborted) release();
  signal.throwIfAborted();
  const cancel = (): void => sendCancelRequest(client, sockets);
  signal.addEventListener('abort', cancel);
  client.release = (destroy) => {
    signal.removeEventListener('abort', cancel);
    // The request may arrive late, and would then cancel the connection's next statement.
    release(signal.aborted || destroy);
  };
  return client;
}

/** Ties each connection that the pool hands out to the signal of `cancelOn`. */
export function makeCancellable(given: object, sockets: Sockets): void {
  const pool = given as { connect(onClient?: OnClient): Promise<PgClient> | undefined };
  const connect = pool.connect.bind(pool) as () => Promise<PgClient>;
  pool.connect = (onClient) => {
    const signal = signals.get();
    const connecting = connect().then((client) => watch(client, signal, sockets));
    if (onClient === undefined) return connecting;
    connecting.then((client) => onClient(undefined, client, client.release), onClient);
    return undefined;
  };
}
