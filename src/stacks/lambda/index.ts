import { DEFAULT_FLUSH_TIMEOUT_MS, isThenable, reportBuiltIn, runInFlow } from '../../core/internal.js';
import { oncePerProcess, startTimer } from '../../core/internal-runtime.js';
import { flushQuietly, type StackOptions, startStack } from '../start.js';
import { type LambdaContext, openInvocation } from './invocation.js';

export type { LambdaContext };

/** The options of `setup` and of `requestEvents`, whose functions get Lambda's event and context. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- Lambda's own types give the event as `any` too
export type LambdaEventsOptions<Event = any> = StackOptions<[event: Event, context: LambdaContext]>;

/** Wraps a handler, so that each invocation is reported and flushed. */
type HandlerWrapper = <Args extends unknown[], Result>(
  handler: (...args: Args) => Result,
) => (...args: Args) => Promise<Awaited<Result>>;

type Handler = (...args: unknown[]) => unknown;

// Covers the 100 ms that flush() may run past its timeout, and sending the result.
const RESERVED_MS = 200;
const WARN_BEFORE_TIMEOUT_MS = 500;

const instance = oncePerProcess('lambda.v1', () => ({
  isCold: process.env.AWS_LAMBDA_INITIALIZATION_TYPE !== 'provisioned-concurrency',
}));

/** Before Node 24, a handler may take a callback as its third argument in place of returning a promise. */
function call(handler: Handler, args: unknown[]): unknown {
  if (handler.length < 3 || typeof args[2] !== 'function') return handler(...args);
  return new Promise((resolve, reject) => {
    const callback = (error?: Error | null, result?: unknown): void => (error ? reject(error) : resolve(result));
    const returned = handler(args[0], args[1], callback);
    if (isThenable(returned)) returned.then(resolve, reject);
  });
}

/**
 * Sets the reporter up, and returns a wrapper for handlers. Each invocation is a unit of work with one event, and
 * is flushed before its result is returned.
 *
 * @example export const handler = lambdaEvents({ service: 'shop' })(async (event) => ({ statusCode: 200 }))
 */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- as above
export function lambdaEvents<Event = any>(options: LambdaEventsOptions<Event> = {}): HandlerWrapper {
  if (typeof options === 'function') throw new TypeError('Call it first, then wrap: lambdaEvents()(handler).');
  const { reporter, settings, ready } = startStack(options as StackOptions<never>, 'lambdaEvents()');

  async function invoke(handler: Handler, args: unknown[]): Promise<unknown> {
    await ready;
    // A streaming handler gets its response stream before the context. A test may pass no context at all.
    const context = (args.slice(1).find((arg) => 'awsRequestId' in Object(arg)) ?? {}) as Partial<LambdaContext>;
    const remainingMs = (): number => context.getRemainingTimeInMillis?.() ?? Infinity;
    const flush = (): Promise<void> =>
      flushQuietly(reporter, Math.max(0, Math.min(DEFAULT_FLUSH_TIMEOUT_MS, remainingMs() - RESERVED_MS)));
    const invocation = openInvocation([args[0], context], settings as never);
    const facts = { awsRequestId: context.awsRequestId, coldStart: instance.isCold };
    instance.isCold = false;
    runInFlow(invocation.flow, () => reporter.annotate(facts));

    // Lambda kills a function that times out without any signal, so its events must be sent just before.
    const warning = startTimer(Math.max(remainingMs() - WARN_BEFORE_TIMEOUT_MS, remainingMs() / 2), () => {
      const payload = { function: context.functionName, ...facts, remainingMs: remainingMs() };
      runInFlow(invocation.flow, () => reportBuiltIn(settings.handle, 'lambda.timing_out', payload, { level: 'warn' }));
      void flush();
    });
    try {
      return invocation.succeed(await runInFlow(invocation.flow, async () => await call(handler, args)));
    } catch (error) {
      invocation.fail(error);
      throw error;
    } finally {
      warning.cancel();
      await flush();
    }
  }

  return ((handler: Handler) => {
    if (typeof handler !== 'function') throw new TypeError('Wrap the handler first: lambdaEvents()(handler).');
    // `streamifyResponse` marks a handler with properties.
    return Object.assign((...args: unknown[]) => invoke(handler, args), handler);
  }) as HandlerWrapper;
}
