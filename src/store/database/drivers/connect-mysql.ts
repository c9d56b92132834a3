import { readFileSync } from 'node:fs';
import type { PoolConfig } from 'mariadb';
import { loadMariadb, loadMariadbAdapter } from '../../../peers/load.js';
import { type ConnectedClient, Sockets, type TransactingClient } from '../client.js';

/** Translates the TLS settings of Prisma's and MySQL's URLs. The driver knows only `ssl=true`, and ignores the rest. */
function tlsOf(settings: URLSearchParams): Pick<PoolConfig, 'ssl'> {
  const mode = (settings.get('ssl-mode') ?? settings.get('sslmode'))?.toLowerCase() ?? null;
  const accept = settings.get('sslaccept');
  const authority = settings.get('sslcert');
  if (mode?.startsWith('disable') || (mode ?? accept ?? authority) === null) return {};
  const rejectUnauthorized = accept !== 'accept_invalid_certs';
  return { ssl: { rejectUnauthorized, ...(authority !== null && { ca: readFileSync(authority) }) } };
}

const ER_CANNOT_RETRIEVE_RSA_KEY = 45044;

/** The driver's own advice names a setting that a URL does not take. */
function explainLogin(cause: unknown): never {
  if ((cause as { errno?: number }).errno !== ER_CANNOT_RETRIEVE_RSA_KEY) throw cause;
  throw new Error(
    'the server takes a password only encrypted. Add ssl=true to the URL, or on a trusted network allowPublicKeyRetrieval=true',
    { cause },
  );
}

export async function connectMysql(url: URL, timeoutMs: number): Promise<ConnectedClient> {
  const { PrismaMariaDb } = await loadMariadbAdapter('No driver');
  const mariadb = await loadMariadb('No driver');
  const { PrismaClient } = await import('../../generated/mysql/client.js');
  const settings = url.searchParams;
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const port = Number(url.port || 3306);
  const path = settings.get('socket') ?? settings.get('socketPath');
  const sockets = new Sockets();
  const config = {
    host,
    port,
    user: decodeURIComponent(url.username),
    password: decodeURIComponent(url.password),
    database: decodeURIComponent(url.pathname.slice(1)),
    ssl: settings.get('ssl') === 'true',
    ...tlsOf(settings),
    allowPublicKeyRetrieval: settings.get('allowPublicKeyRetrieval') === 'true',
    connectTimeout: timeoutMs,
    acquireTimeout: timeoutMs,
    connectionLimit: Number(settings.get('connection_limit') ?? 5),
    minimumIdle: 0,
    // Any other value starts an interval that keeps the process alive.
    idleTimeout: 0,
    prepareCacheLength: 0,
    // The driver keeps the server's default. With autocommit off, a write may be acknowledged and never committed.
    initSql: 'SET autocommit = 1',
    // The driver prints warnings on stdout, among the application's JSON lines. Statements get those errors anyway.
    logger: { warning: () => undefined },
    stream: () => sockets.create().connect(path === null ? { host, port } : { path }),
  } satisfies PoolConfig;
  // The pool would retry a refused connection or login in silence, until its timeout.
  await (await mariadb.createConnection(config).catch(explainLogin)).end();
  const pool = mariadb.createPool(config) as unknown as ConstructorParameters<typeof PrismaMariaDb>[0];
  const client = new PrismaClient({ adapter: new PrismaMariaDb(pool, { disposeExternalPool: true }) });
  await client.$connect();
  return { client: client as unknown as TransactingClient, end: () => sockets.endWithin(client.$disconnect()) };
}
