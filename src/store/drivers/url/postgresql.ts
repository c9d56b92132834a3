import { withTimeout } from '../../../core/internal-runtime.js';
import { loadPgAdapter } from '../../../peers/load.js';
import { cancelOn } from '../attempt.js';
import type { Pool } from '../driver.js';
import type { PrismaClient } from '../prisma/index.js';
import type { ServerAddress } from './address.js';
import { makeCancellable } from './cancel.js';
import { ownClient } from './own-client.js';
import { Sockets } from './sockets.js';
import { connectWithTls } from './tls.js';
import { isTlsParameter } from './tls-request.js';

/** In pg, the URL's TLS parameters would override the options. The others keep their spelling. */
function withoutTls(url: URL): string {
  const pairs = url.search.slice(1).split('&');
  const kept = pairs.filter((pair) => ![...new URLSearchParams(pair).keys()].some(isTlsParameter));
  return Object.assign(new URL(url), { search: kept.join('&') }).href;
}

export async function connectPostgresql(
  address: ServerAddress,
  timeoutMs: number,
  warn: (message: string) => void,
): Promise<Pool<PrismaClient>> {
  const { PrismaPg } = await loadPgAdapter('No driver');
  const { PrismaClient } = await import('../../generated/postgresql/client.js');
  const { url, label } = address;
  // libpq reads these. Reading them now would move an existing store to another database.
  for (const name of ['dbname', 'hostaddr', 'service'].filter((name) => url.searchParams.has(name))) {
    warn(`In the URL of ${label}, ${name} has no effect: write postgresql://host/database.`);
  }
  return connectWithTls(address, warn, async (ssl, { binding, negotiation }) => {
    const sockets = new Sockets();
    const adapter = new PrismaPg({
      connectionString: withoutTls(url),
      ssl,
      ...(binding && { enableChannelBinding: binding.value !== 'disable' }),
      ...(negotiation && { sslnegotiation: negotiation.value as 'direct' }),
      max: Number(url.searchParams.get('connection_limit') ?? 5),
      fallback_application_name: 'eventrail',
      allowExitOnIdle: true,
      stream: () => sockets.create(),
    });
    const client = await ownClient(PrismaClient, adapter, (made) => makeCancellable(made.underlyingDriver(), sockets));
    const end = (): Promise<void> => sockets.endWithin(client.$disconnect());
    try {
      // The pool logs in only for a statement.
      const answer = Promise.resolve(client.$queryRawUnsafe('SELECT 1 AS alive'));
      await withTimeout(answer, timeoutMs, () => new Error(`no answer in ${timeoutMs} ms`));
    } catch (error) {
      await end();
      throw error;
    }
    return { client, cancelOn, end };
  });
}
