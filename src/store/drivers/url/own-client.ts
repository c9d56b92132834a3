import type { PrismaClient } from '../prisma/index.js';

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
  GeneratedClient: new (options: { adapter: Factory }) => Connectable,
  factory: Factory,
  onConnect?: (adapter: Awaited<ReturnType<Factory['connect']>>) => void,
): Promise<PrismaClient & Pick<Connectable, '$disconnect'>> {
  const connect = factory.connect.bind(factory);
  let adapter: Adapter;
  const connectAndKeep = async (): Promise<Adapter> => {
    adapter = await connect();
    onConnect?.(adapter as Awaited<ReturnType<Factory['connect']>>);
    return adapter;
  };
  const prisma = new GeneratedClient({
    adapter: Object.assign(factory, { connect: connectAndKeep }),
  }) as Required<PrismaClient> & Connectable;
  await prisma.$connect();
  return {
    $queryRawUnsafe: prisma.$queryRawUnsafe.bind(prisma),
    $transaction: prisma.$transaction.bind(prisma),
    $disconnect: prisma.$disconnect.bind(prisma),
    $executeRawUnsafe: (sql, ...args) => adapter.executeRaw({ sql, args, argTypes: args.map(() => ANY_SCALAR) }),
  };
}
