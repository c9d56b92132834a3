import { randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { AnyReporter } from '../core/index.js';
import { checkOptionNames } from '../core/internal-runtime.js';
import { describeError } from '../core/internal-secrets.js';
import type { EventStore } from '../store/api/store.js';
import { createApp } from './app.js';
import { forbidden } from './http/guards.js';
import { nodeHandler } from './http/node-handler.js';
import { checkStore, type FindActor } from './options.js';

/** The options of `serveDashboard`. */
export interface ServeOptions {
  store: EventStore;
  /** Any free port by default. */
  port?: number | undefined;
  /** Whether to refuse changes to interceptors, and to leave out the outbox. */
  readOnly?: boolean | undefined;
  /** Who is exporting or changing the outbox, for a store with `recordActions`. */
  actor?: FindActor | undefined;
  /** The dashboard's errors go to this reporter's `onError`. */
  reporter?: AnyReporter | undefined;
}

/** The running server that `serveDashboard` resolves to. */
export interface ServedDashboard {
  /** Contains the token. Anyone on this machine who has the URL gets access. */
  readonly url: string;
  /** Stops the server, and ends its open connections. The store stays open. */
  close(): Promise<void>;
}

// Any other host name means DNS rebinding. Any port is accepted, so that an SSH tunnel works.
const LOOPBACK_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i;

function checkHostAndToken(request: Request, base: string): true | Response {
  if (!LOOPBACK_HOST.test(request.headers.get('host') ?? '')) {
    return forbidden('This dashboard answers only to 127.0.0.1 and localhost.');
  }
  const given = Buffer.from(`/${new URL(request.url).pathname.split('/')[1] ?? ''}`);
  if (given.length === base.length && timingSafeEqual(given, Buffer.from(base))) return true;
  return forbidden('Open the whole URL that was printed when the dashboard started. Its token is new at each start.');
}

/**
 * Serves the dashboard on loopback, behind a random token.
 *
 * @example const { url } = await serveDashboard({ store })
 */
export async function serveDashboard(options: ServeOptions): Promise<ServedDashboard> {
  checkOptionNames(options, ['store', 'port', 'readOnly', 'actor', 'reporter'], 'serveDashboard()');
  const { store, port = 0, readOnly = false, actor, reporter } = options;
  checkStore(store, 'serveDashboard()');
  if (!Number.isInteger(port) || port < 0 || port > 65_535) {
    throw new TypeError('The port must be a whole number from 0 to 65535.');
  }
  // The token is in the path, not in a cookie, which a browser would send to every other port of this host too.
  const base = `/${randomBytes(16).toString('hex')}`;
  const authorize = (request: Request): true | Response => checkHostAndToken(request, base);
  const mayChange = readOnly ? undefined : () => true;
  const respond = createApp({
    store,
    authorize,
    authorizeInterceptors: mayChange,
    authorizeOutbox: mayChange,
    actor,
    reporter,
  });
  const server = createServer(nodeHandler(respond, base));
  try {
    await once(server.listen(port, '127.0.0.1'), 'listening');
  } catch (cause) {
    const inUse = (cause as { code?: unknown }).code === 'EADDRINUSE';
    const reason = inUse ? 'it is in use. Choose another, or 0 for any free one.' : describeError(cause);
    throw new Error(`Cannot serve the dashboard on port ${port}: ${reason}`, { cause });
  }
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}${base}/`,
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        server.closeAllConnections();
      }),
  };
}
