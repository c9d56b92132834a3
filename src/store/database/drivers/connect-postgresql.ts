import { loadPgAdapter } from '../../../peers/load.js';
import { type ConnectedClient, Sockets, type TransactingClient } from '../client.js';

export async function connectPostgresql(url: URL): Promise<ConnectedClient> {
  const { PrismaPg } = await loadPgAdapter('No driver');
  const { PrismaClient } = await import('../../generated/postgresql/client.js');
  const sockets = new Sockets();
  const adapter = new PrismaPg({
    connectionString: url.href,
    max: Number(url.searchParams.get('connection_limit') ?? 5),
    fallback_application_name: 'eventrail',
    allowExitOnIdle: true,
    stream: () => sockets.create(),
  });
  const client = new PrismaClient({ adapter });
  await client.$connect();
  return { client: client as unknown as TransactingClient, end: () => sockets.endWithin(client.$disconnect()) };
}
