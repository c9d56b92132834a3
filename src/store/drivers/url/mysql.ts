import type { PoolConfig } from 'mariadb';
import { loadMariadb, loadMariadbAdapter } from '../../../peers/load.js';
import type { Pool } from '../driver.js';
import { readPrismaError } from '../prisma/errors.js';
import type { PrismaClient } from '../prisma/index.js';
import type { ServerAddress } from './address.js';
import { ownClient } from './own-client.js';
import { Sockets } from './sockets.js';
import { connectWithTls } from './tls.js';
import { withoutParentheses } from './tls-request.js';

const ER_ACCESS_DENIED = 1045;
const ER_CANNOT_RETRIEVE_RSA_KEY = 45044;

function explainLogin(cause: unknown, isEncrypted: boolean): never {
  const { errno } = cause as { errno?: number };
  // A missing TLS gets the same answer as a wrong password.
  if (errno === ER_ACCESS_DENIED && !isEncrypted) {
    throw new Error(`${readPrismaError(cause).message}. If the password is right, the URL may need ssl-mode=REQUIRED`, {
      cause,
    });
  }
  if (errno !== ER_CANNOT_RETRIEVE_RSA_KEY) throw cause;
  // The driver's own advice names a setting that a URL does not take.
  throw new Error(
    'the server takes a password only encrypted. Add ssl-mode=REQUIRED or ssl=true to the URL, or on a trusted network allowPublicKeyRetrieval=true',
    { cause },
  );
}

export async function connectMysql(
  address: ServerAddress,
  timeoutMs: number,
  warn: (message: string) => void,
): Promise<Pool<PrismaClient>> {
  const { PrismaMariaDb } = await loadMariadbAdapter('No driver');
  const mariadb = await loadMariadb('No driver');
  const { PrismaClient } = await import('../../generated/mysql/client.js');
  const { url } = address;
  const hostIsPath = address.host.startsWith('/');
  const host = hostIsPath ? 'localhost' : address.host;
  const settings = url.searchParams;
  const port = Number(url.port || 3306);
  const socket = settings.get('socket') ?? settings.get('socketPath');
  const path = socket === null ? hostIsPath && address.host : withoutParentheses(socket);
  const sockets = new Sockets();
  const config = {
    host,
    port,
    user: decodeURIComponent(url.username),
    password: decodeURIComponent(url.password),
    database: decodeURIComponent(url.pathname.slice(1)),
    allowPublicKeyRetrieval: ['allowPublicKeyRetrieval', 'get-server-public-key'].some(
      (name) => settings.get(name) === 'true',
    ),
    connectTimeout: timeoutMs,
    acquireTimeout: timeoutMs,
    connectionLimit: Number(settings.get('connection_limit') ?? 5),
    minimumIdle: 0,
    // Any other value starts an interval that keeps the process alive.
    idleTimeout: 0,
    // The server spends a third of an INSERT on preparing it. It also limits the statements that all clients may keep.
    prepareCacheLength: 8,
    // The driver keeps the server's default. With autocommit off, a write may be acknowledged and never committed.
    // A statement that waits for a locked row would stay on the server, even after its socket has closed.
    initSql: `SET autocommit = 1, innodb_lock_wait_timeout = ${Math.max(1, Math.floor(timeoutMs / 1000))}`,
    // The driver prints warnings on stdout, among the application's JSON lines. Statements get those errors anyway.
    logger: { warning: () => undefined },
    stream: () => sockets.create().connect(path === false ? { host, port } : { path }),
  } satisfies PoolConfig;
  const accepted = await connectWithTls({ ...address, host }, warn, async (ssl = false) => {
    const attempt = { ...config, ssl } as PoolConfig;
    // The pool would retry a refused connection or login in silence, until its timeout.
    const login = await mariadb.createConnection(attempt).catch((error: unknown) => explainLogin(error, ssl !== false));
    await login.end();
    return attempt;
  });
  const pool = mariadb.createPool(accepted) as unknown as ConstructorParameters<typeof PrismaMariaDb>[0];
  const client = await ownClient(PrismaClient, new PrismaMariaDb(pool, { disposeExternalPool: true }));
  const runScript = async (statements: readonly string[]): Promise<void> => {
    const connection = await mariadb.createConnection(accepted);
    try {
      for (const statement of statements) await connection.query(statement);
    } finally {
      await connection.end().catch(() => undefined);
    }
  };
  return { client, runScript, end: () => sockets.endWithin(client.$disconnect()) };
}
