import type { Socket } from 'node:net';
import type { JetStreamManager } from '@nats-io/jetstream';
import type { Msg, MsgHdrs, NatsConnection, Subscription } from '@nats-io/transport-node';
import { loadJetStream, loadNats } from '../../peers/load.js';
import { BrokerAddress, NATS_SCHEMES, splitUrls } from '../address.js';
import type { Connection } from '../connector.js';
import { BROKER_TIMEOUT_MS } from '../source.js';
import { watchingSockets } from './sockets.js';

export type Servers = readonly [BrokerAddress, ...BrokerAddress[]];

export interface JetStreamConnection extends Connection {
  readonly nats: NatsConnection;
  readonly manager: JetStreamManager;
  /** Whether it keeps the process alive while idle. */
  readonly keepsAlive: boolean;
  headers(fields: Record<string, string>): MsgHdrs;
  /**
   * Subscribes to `<inbox>.*`, calls `send`, and passes each reply to `onReply`. It resolves when `onReply` returns
   * true or `end` is called, and rejects if the connection closes first.
   */
  requestMany(send: (inbox: string, end: () => void) => void, onReply: (reply: Msg) => boolean): Promise<void>;
}

/** Parses one URL, or several separated by commas. The first one's credentials are used for all. */
export function natsServers(urls: unknown, what: string): Servers {
  const [first, ...others] = splitUrls(urls);
  const addressOf = (url: unknown): BrokerAddress => new BrokerAddress(url, NATS_SCHEMES, what);
  return [addressOf(first), ...others.map(addressOf)];
}

/** The client ignores a URL's credentials and its `tls:` scheme, so they are passed as options. */
function optionsOf(servers: Servers): object {
  const [{ user, password }] = servers;
  return {
    servers: servers.map(({ url }) => url.host),
    ...(password === '' ? user !== '' && { token: user } : { user, pass: password }),
    ...(servers.some(({ url }) => url.protocol === 'tls:') && { tls: {} }),
  };
}

/**
 * Stops the client's ping timer, which keeps the process alive, and returns whether that worked. No option does it, so
 * this uses a private field. Pings are not needed, since every batch has a timeout of its own.
 */
function stopPings(nats: NatsConnection): boolean {
  const heartbeats = (nats as { protocol?: { heartbeats?: { cancel?(): void } } }).protocol?.heartbeats;
  if (typeof heartbeats?.cancel !== 'function') return false;
  heartbeats.cancel();
  return true;
}

/** Connects with the official client. Without `keepAlive` an idle connection does not hold the process. */
export async function connectJetStream(
  servers: Servers,
  { connectOptions, keepAlive }: { connectOptions: object; keepAlive: boolean },
  lifetime: AbortSignal,
): Promise<JetStreamConnection> {
  const failure = 'Cannot reach NATS';
  const client = await loadNats(failure);
  const { jetstreamManager } = await loadJetStream(failure);
  lifetime.throwIfAborted();
  const sockets: Socket[] = [];
  const onSocket = (socket: Socket): void => {
    sockets.push(socket);
    if (lifetime.aborted) process.nextTick(() => socket.destroy());
  };
  lifetime.addEventListener('abort', () => sockets.forEach((socket) => socket.destroy()));
  // The timeout is divided among the servers, so that one that never answers leaves time to try the next.
  const timeout = Math.ceil(BROKER_TIMEOUT_MS / 2 / servers.length);
  const options = { name: 'eventrail', timeout, ...optionsOf(servers), ...connectOptions, reconnect: false };
  const nats = await watchingSockets(onSocket, () => client.connect(options));
  const close = (): void => void nats.close().catch(() => undefined);
  if (lifetime.aborted) close();
  lifetime.addEventListener('abort', close);
  const keepsAlive = keepAlive || !stopPings(nats);
  if (!keepAlive) for (const socket of sockets) socket.unref();
  // One listener serves all requests. Racing each against `closed()` would keep them all in memory until it settles.
  let interrupt: ((error: Error) => void) | undefined;
  void nats.closed().then((error) => interrupt?.(error ?? new Error('the connection was closed')));
  void (async () => {
    // The client reports a publish that lacks permission only here.
    for await (const status of nats.status()) if (status.type === 'error') interrupt?.(status.error);
  })();
  return {
    nats,
    manager: await jetstreamManager(nats, { checkAPI: false, timeout: BROKER_TIMEOUT_MS }),
    keepsAlive,
    isOpen: () => !nats.isClosed(),
    headers: (fields) => {
      const headers = client.headers();
      for (const name in fields) headers.append(name, fields[name] as string);
      return headers;
    },
    requestMany: async (send, onReply) => {
      const inbox = client.createInbox((connectOptions as { inboxPrefix?: string }).inboxPrefix);
      let replies: Subscription | undefined;
      try {
        await new Promise<void>((resolve, reject) => {
          interrupt = reject;
          const callback = (error: Error | null, reply: Msg): void => {
            if (error) reject(error);
            else if (onReply(reply)) resolve();
          };
          replies = nats.subscribe(`${inbox}.*`, { callback });
          send(inbox, resolve);
        });
      } finally {
        interrupt = undefined;
        replies?.unsubscribe();
      }
    },
  };
}
