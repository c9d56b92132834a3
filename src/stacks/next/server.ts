import type { IncomingMessage, ServerResponse } from 'node:http';
import { aroundServerEvents, continueInFlow, currentFlow, type Flow, NO_FLOW, runInFlow } from '../../core/internal.js';
import { readPrivate } from '../../integrations/private-access.js';
import { openNodeExchange } from '../../integrations/requests/node-exchange.js';
import { readRouting } from '../../integrations/requests/read-routing.js';
import { splitTarget } from '../../integrations/requests/safe-url.js';
import { enclose } from '../enclose.js';
import { flushQuietly, type StartedStack } from '../start.js';
import { nextRouting, renderedError } from './request-meta.js';

export type NextStack = StartedStack<[request: IncomingMessage, response: ServerResponse]>;

// Build output, and the requests of the development overlay.
const INTERNAL_PATH = /^\/(_next\/static\/|__nextjs)/;

/** Opens a request's exchange, and returns the flow to handle it in. */
function open({ settings }: NextStack, request: IncomingMessage, response: ServerResponse): Flow {
  const { url = '/' } = request;
  const { path } = splitTarget(url);
  const exchange = openNodeExchange(request, response, settings, [request, response]);
  exchange.afterwards.push(({ status = 0 }) => {
    const error = renderedError(request);
    if (error !== undefined && status >= 500) exchange.fail(error);
  });
  return enclose(exchange, { holder: request, path }, settings, () =>
    readRouting(settings.handle, 'Next.js', url, () => nextRouting(request, response, path)),
  );
}

/**
 * Next listens before it calls `register`, so the request that wakes a stopped container is already waiting. Its flow
 * is entered when Next goes on with it, which shows by the first use of its URL.
 */
function adoptWaitingRequests(stack: NextStack): void {
  const sockets = (process as unknown as { _getActiveHandles(): object[] })._getActiveHandles();
  for (const { _httpMessage: response } of sockets as { _httpMessage?: Partial<ServerResponse> }[]) {
    const request = response?.req;
    if (request === undefined || INTERNAL_PATH.test(request.url ?? '')) continue;
    const flow = runInFlow({ ...NO_FLOW }, () => open(stack, request, response as ServerResponse));
    let { url } = request;
    const enter = (): string | undefined => {
      if (currentFlow().request === undefined && !response?.writableEnded) continueInFlow({ ...flow });
      return url;
    };
    const set = (changed: string): void => {
      url = changed;
      enter();
    };
    Object.defineProperty(request, 'url', { configurable: true, get: enter, set });
  }
}

/**
 * On a signal, Next waits for open requests and `after()` callbacks, and then calls `process.exit`. It has no hook in
 * between, so that call is delayed until the subscribers have flushed.
 */
function flushOnSignal(current: () => NextStack): void {
  const onSignal = (): void => {
    const exit = process.exit.bind(process);
    let flushed: Promise<void> | undefined;
    // A handler of the application's own may call it too. The first call decides the exit code.
    process.exit = ((code) => {
      flushed ??= flushQuietly(current().reporter).then(() => {
        process.exit = exit;
        exit(code);
      });
    }) as typeof exit;
    for (const signal of signals) process.off(signal, onSignal);
  };
  // Under NEXT_MANUAL_SIG_HANDLE or a custom server there may be no handler, and ours must not keep the process alive.
  const signals = (['SIGTERM', 'SIGINT'] as const).filter((signal) => process.listenerCount(signal) > 0);
  if (!process.env.NEXT_MANUAL_SIG_HANDLE) for (const signal of signals) process.prependListener(signal, onSignal);
}

/** Reports each request to the process's HTTP servers, with the options that are current when it arrives. */
export function watchServer(current: () => NextStack): void {
  aroundServerEvents((name, args, emit) => {
    const [request, response] = args as [IncomingMessage, ServerResponse];
    if (name !== 'request' || INTERNAL_PATH.test(request.url ?? '')) return emit();
    return runInFlow(open(current(), request, response), emit);
  });
  const loss = 'Requests that arrived while Next.js was starting get no event.';
  readPrivate(current().settings.handle, 'Node.js', loss, () => adoptWaitingRequests(current()));
  flushOnSignal(current);
}
