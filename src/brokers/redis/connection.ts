import { loadIoredis } from '../../peers/load.js';
import { BrokerAddress, REDIS_SCHEMES } from '../address.js';
import type { Connection } from '../connector.js';

export type Argument = string | Buffer | number;

export interface RedisConnection extends Connection {
  /** Strings in the reply are buffers. */
  call(command: string, args: Argument[]): Promise<unknown>;
}

export function redisAddress(url: unknown, what: string): BrokerAddress {
  const address = new BrokerAddress(url, REDIS_SCHEMES, what);
  if (/^(\/\d*)?$/.test(address.url.pathname)) return address;
  throw new TypeError(`The path in the ${what} must be the number of a database, as in redis://host/0.`);
}

/** Connects with ioredis. Without `keepAlive` the socket does not hold the process. */
export async function connectRedis(
  address: BrokerAddress,
  { connectOptions, keepAlive }: { connectOptions: object; keepAlive: boolean },
  lifetime: AbortSignal,
): Promise<RedisConnection> {
  const Redis = await loadIoredis('Cannot reach Redis');
  lifetime.throwIfAborted();
  const client = new Redis(address.url.href, {
    ...connectOptions,
    lazyConnect: true,
    retryStrategy: null,
    enableOfflineQueue: false,
    disconnectTimeout: 0,
    // The shape of stream replies differs between the protocols.
    protocol: 2,
  });
  // The commands themselves fail only with "Connection is closed".
  let firstError: unknown;
  client.on('error', (error) => (firstError ??= error));
  client.on('connect', () => keepAlive || client.stream.unref());
  lifetime.addEventListener('abort', () => client.disconnect());
  await client.connect().catch((error: unknown) => (firstError ??= error));
  // A database number that does not exist is only an error event, after which ioredis would write to database 0.
  if (firstError !== undefined) throw address.failure('connect to', firstError);
  return {
    isOpen: () => client.status === 'ready',
    call: (command, args) =>
      client.callBuffer(command, args).catch((error: unknown) => {
        throw address.failure('use', firstError ?? error);
      }),
  };
}
