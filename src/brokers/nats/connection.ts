import type { Socket } from 'node:net';
import type { JetStreamManager } from '@nats-io/jetstream';
import type { Msg, MsgHdrs, NatsConnection, Subscription } from '@nats-io/transport-node';
import { loadPeer } from '../../core/runtime/optional-peer.js';
import { BrokerAddress, NATS_SCHEMES, splitUrls } from '../address.js';
import type { Connection } from '../connector.js';
import { BROKER_TIMEOUT_MS } from '../source.js';
import { watchingSockets } from './sockets.js';

export type Servers = readonly [BrokerAddress, ...BrokerAddress[]];

export interface JetStreamConnection extends Connection {
  readonly nats: NatsConnection;
  readonly manager: JetStreamManager;
  headers(fields: Record<string, string>): MsgHdrs;
  /**
   * Calls `ask`, and gives `onReply` all that comes to `<inbox>.<any token>`, until that returns true or `end` is called.
   * It rejects if the connection ends first.
   */
  converse(ask: (inbox: string, end: () => void) => void, onReply: (reply: Msg) => boolean): Promise<void>;
}

/** The servers of one URL, or of several with commas between. The first one's credentials serve for all. */
export function natsServers(urls: unknown, what: string): Servers {
  const [first, ...others] = splitUrls(urls);
  const addressOf = (url: unknown): BrokerAddress => new BrokerAddress(url, NATS_SCHEMES, what);
  return [addressOf(first), ...others.map(addressOf)];
}

/** The client reads neither credentials nor a wish for TLS from a URL. */
function optionsOf(servers: Servers): object {
  const [{ user, password }] = servers;
  return {
    servers: servers.map(({ url }) => url.host),
    ...(password === '' ? user !== '' && { token: user } : { user, pass: password }),
    ...(servers.some(({ url }) => url.protocol === 'tls:') && { tls: {} }),
  };
}

/** Connects with the official client. Without `keepAlive` an idle connection does not hold the process. */
export async function connectJetStream(
  servers: Servers,
  { connectOptions, keepAlive }: { connectOptions: object; keepAlive: boolean },
  lifetime: AbortSignal,
): Promise<JetStreamConnection> {
  const failure = 'Cannot reach NATS';
  const client = await loadPeer('@nats-io/transport-node', failure, () => import('@nats-io/transport-node'));
  const { jetstreamManager } = await loadPeer('@nats-io/jetstream', failure, () => import('@nats-io/jetstream'));
  lifetime.throwIfAborted();
  const sockets: Socket[] = [];
  const onSocket = (socket: Socket): void => {
    sockets.push(socket);
    if (lifetime.aborted) process.nextTick(() => socket.destroy());
  };
  lifetime.addEventListener('abort', () => sockets.forEach((socket) => socket.destroy()));
  // Several servers share the time, so that a silent one leaves some for the next.
  const timeout = Math.ceil(BROKER_TIMEOUT_MS / 2 / servers.length);
  const options = { name: 'eventrail', timeout, ...optionsOf(servers), ...connectOptions, reconnect: false };
  const nats = await watchingSockets(onSocket, () => client.connect(options));
  const close = (): void => void nats.close().catch(() => undefined);
  if (lifetime.aborted) close();
  lifetime.addEventListener('abort', close);
  if (!keepAlive) {
    for (const socket of sockets) socket.unref();
    // The client's ping timer holds the process and has no option. Every batch has a timeout of its own.
    (nats as { protocol?: { heartbeats?: { cancel?(): void } } }).protocol?.heartbeats?.cancel?.();
  }
  // One listener serves all conversations: a promise that never settles would keep each one that had waited on it.
  let interrupt: ((error: Error) => void) | undefined;
  void nats.closed().then((error) => interrupt?.(error ?? new Error('the connection was closed')));
  void (async () => {
    // A refused publish is told only here.
    for await (const status of nats.status()) if (status.type === 'error') interrupt?.(status.error);
  })();
  return {
    nats,
    manager: await jetstreamManager(nats, { checkAPI: false, timeout: BROKER_TIMEOUT_MS }),
    isOpen: () => !nats.isClosed(),
    headers: (fields) => {
      const headers = client.headers();
      for (const name in fields) headers.append(name, fields[name] as string);
      return headers;
    },
    converse: async (ask, onReply) => {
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
          ask(inbox, resolve);
        });
      } finally {
        interrupt = undefined;
        replies?.unsubscribe();
      }
    },
  };
}
