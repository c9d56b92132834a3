import type { TransactingClient } from '../client.js';

interface Adapter {
  executeRaw(query: {
    sql: string;
    args: unknown[];
    argTypes: { scalarType: 'unknown'; arity: 'scalar' }[];
  }): Promise<number>;
}

interface AdapterFactory {
  connect(): Promise<Adapter>;
}

interface Connectable {
  $connect(): Promise<void>;
  $disconnect(): Promise<void>;
}

const ANY_SCALAR = { scalarType: 'unknown', arity: 'scalar' } as const;

/**
 * Connects a Prisma client of the store's own. Its writes outside a transaction go straight to the driver adapter,
 * since Prisma would turn their values into JSON and back (bench: store-write).
 */
export async function ownClient<Factory extends AdapterFactory>(
  PrismaClient: new (options: { adapter: Factory }) => Connectable,
  factory: Factory,
): Promise<TransactingClient & Pick<Connectable, '$disconnect'>> {
  const connect = factory.connect.bind(factory);
  let adapter: Adapter;
  const prisma = new PrismaClient({
    adapter: Object.assign(factory, { connect: async () => (adapter = await connect()) }),
  }) as TransactingClient & Connectable;
  await prisma.$connect();
  return {
    $queryRawUnsafe: prisma.$queryRawUnsafe.bind(prisma),
    $transaction: prisma.$transaction.bind(prisma),
    $disconnect: prisma.$disconnect.bind(prisma),
    $executeRawUnsafe: (sql, ...args) => adapter.executeRaw({ sql, args, argTypes: args.map(() => ANY_SCALAR) }),
  };
}
