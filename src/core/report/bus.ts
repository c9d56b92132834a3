import { coded } from '../dispatch/error-codes.js';
import { Emittery } from '../dispatch/emitter.js';
import { EventStream } from '../dispatch/event-stream.js';
import { Subscription } from '../dispatch/subscription.js';
import type { ReportedEvent } from '../event/event.js';
import type { NamePattern } from '../event/name-pattern.js';
import type { Subscriber, Unsubscribe } from '../event/subscriber.js';
import { checkOptionNames } from '../runtime/known-options.js';
import type { Engine } from '../engine/engine.js';
import { originalPayloads } from '../route/original-payloads.js';

/** The options of `reporter.on` and `reporter.once`. */
export interface ListenOptions {
  /** Stops listening when the signal aborts. */
  signal?: AbortSignal | undefined;
}

/** The options of `reporter.events`. */
export interface StreamOptions extends ListenOptions {
  /** The maximum number of unread events to keep. Further events are dropped and counted. 10,000 by default. */
  maxQueued?: number | undefined;
}

interface ListenerTraits {
  readonly onEnd?: () => void;
  readonly stats?: Subscriber['stats'];
  readonly takesPayload?: boolean;
}

// Higher than a subscriber's limit: a listener may legitimately trigger itself several times, for example to retry.
const MAX_LISTENER_ECHOES = 100;

// `captured` is the name that `captureConsole` gives its methods.
const LOGGING_METHOD = /^(bound )*(log|trace|debug|info|warn|error|fatal|captured)$/i;

/** Whether the listener would print a second argument, as in `reporter.on('*', console.log)`. */
function isLoggingMethod(listener: (...args: never[]) => unknown): boolean {
  return Object.values(console).includes(listener) || (listener.length === 0 && LOGGING_METHOD.test(listener.name));
}

export function disposable(off: () => void): Unsubscribe {
  return Object.assign(off, { [Symbol.dispose]: off });
}

/**
 * Subscribes the listener through an emitter, which calls it a microtask later, in the flow that reported the event.
 */
function addListener(
  engine: Engine,
  name: NamePattern,
  listener: (event: ReportedEvent) => unknown,
  signal: AbortSignal | undefined,
  { onEnd, stats, takesPayload = false }: ListenerTraits,
): Unsubscribe {
  // Without a logger of its own, emittery prints every event to stdout when DEBUG=* is set.
  const emitter = new Emittery<{ event: ReportedEvent }>({ debug: { name: 'eventrail', logger: () => undefined } });
  emitter.on('event', listener as (event: ReportedEvent) => Promise<void>);
  const subscriber = {
    name: `listener(${String(name)})`,
    emit: (event: ReportedEvent) => emitter.emit('event', event),
    close: () => {
      signal?.removeEventListener('abort', off);
      onEnd?.();
    },
    ...(stats && { stats }),
  };
  const subscription = new Subscription(subscriber, 'listener', { name });
  subscription.takesPayload = takesPayload;
  subscription.isTraced = true;
  subscription.maxEchoes = MAX_LISTENER_ECHOES;
  // Events reported before off() still reach the listener, because emittery has already scheduled those calls.
  const off = (): void => {
    engine.subscriptions.remove((other) => other === subscription);
    void subscription.pending.settled().then(subscriber.close);
  };
  engine.subscriptions.add(subscription);
  if (signal?.aborted) off();
  else signal?.addEventListener('abort', off, { once: true });
  return disposable(off);
}

export function listen(
  engine: Engine,
  name: NamePattern,
  listener: (event: ReportedEvent, payload?: unknown) => unknown,
  options: ListenOptions,
): Unsubscribe {
  checkOptionNames(options, ['signal'], 'on()');
  if (typeof listener !== 'function') throw new TypeError('on() takes a listener function after the name.');
  const takesPayload = !isLoggingMethod(listener);
  const withPayload = (event: ReportedEvent): unknown => listener(event, originalPayloads.get(event));
  return addListener(engine, name, takesPayload ? withPayload : listener, options.signal, { takesPayload });
}

export function nextEvent(
  engine: Engine,
  name: NamePattern,
  options: ListenOptions,
): Promise<ReportedEvent> & { off(): void } {
  checkOptionNames(options, ['signal'], 'once()');
  const { signal } = options;
  let resolve!: (event: ReportedEvent) => void;
  let reject!: (reason: unknown) => void;
  const promise = new Promise<ReportedEvent>((...settlers) => ([resolve, reject] = settlers));
  const onEvent = (event: ReportedEvent): void => {
    off();
    resolve(event);
  };
  const onEnd = (): void => {
    if (signal?.aborted) reject(signal.reason);
  };
  const off = addListener(engine, name, onEvent, signal, { onEnd });
  return Object.assign(promise, { off });
}

export function streamEvents(engine: Engine, name: NamePattern, options: StreamOptions): EventStream {
  checkOptionNames(options, ['signal', 'maxQueued'], 'events()');
  const { signal, maxQueued = 10_000 } = options;
  if (!(maxQueued >= 1)) throw new TypeError('The maxQueued of events() must be at least 1.');
  const stream = new EventStream(maxQueued, () => {
    off();
  });
  let overflowing = false;
  const push = (event: ReportedEvent): void => {
    const dropped = !stream.push(event);
    if (dropped && !overflowing) {
      const message = `events(${String(name)}) holds ${String(maxQueued)} unread events and is dropping new ones.`;
      engine.failures.report(coded('EVENTS_DROPPED', new Error(message)), { event });
    }
    overflowing = dropped;
  };
  const off = addListener(engine, name, push, signal, { onEnd: stream.end.bind(stream), stats: () => stream.stats() });
  return stream;
}
