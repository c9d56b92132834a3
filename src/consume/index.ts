import {
  BROKER_SCHEMES,
  BrokerAddress,
  checkBrokerName,
  checkConnectOptions,
  DEFAULT_STREAM,
  REDIS_SCHEMES,
  splitUrls,
} from '../brokers/address.js';
import { JetStreamSource } from '../brokers/nats/source.js';
import { RedisSource } from '../brokers/redis/source.js';
import { type RedisClient, targetOfClient, targetOfUrls } from '../brokers/redis/target.js';
import type { Source } from '../brokers/source.js';
import { type ConsumeStats, Worker } from '../brokers/worker.js';
import type { AnyReporter } from '../core/index.js';
import { handleOf, reportError, runOwnWork } from '../core/internal.js';
import { CHECKED_ELSEWHERE, checkOptions, FUNCTION, type Rule, SWITCH } from '../core/internal-runtime.js';
import { checkWholeNumber } from '../delivery/options.js';
import type { EventStore } from '../store/api/store.js';
import { openStore } from '../store/index.js';

export type { ConsumeStats };

/** The broker that `consume` reads, and the database that it writes. */
export interface ConsumeOptions {
  /**
   * The broker's URL, as the subscriber was given it, or an ioredis `Redis` or `Cluster`. The worker connects with that
   * client's settings, and neither blocks nor closes it.
   */
  from: string | URL | RedisClient;
  /** The URL of the database, which is opened and closed here. */
  db?: string | URL | undefined;
  /** An open store, in place of `db`. It is left open. */
  store?: Pick<EventStore, 'append'> | undefined;
  /** `'eventrail'` by default. */
  stream?: string | undefined;
  /** The workers of one group share the events. `'eventrail'` by default. */
  group?: string | undefined;
  /** Stops the worker, once its current batch is stored and acknowledged. */
  signal?: AbortSignal | undefined;
  /** Also stops it when the group has acknowledged everything in the stream. */
  untilEmpty?: boolean | undefined;
  /** 1,000 by default. */
  maxBatchEvents?: number | undefined;
  /** How long a worker may hold a message before another takes it over. 30 seconds by default. */
  takeOverAfterMs?: number | undefined;
  /** More options for the broker's client, such as `tls`. */
  connectOptions?: object | undefined;
  /** Called once the broker and the database have both answered. */
  onReady?: (() => void) | undefined;
  /** Its `onError` is called for outages, and for each message that is set aside. The shared reporter by default. */
  reporter?: AnyReporter | undefined;
}

const PLACE = 'consume()';
// With less, a message could be redelivered during the read that first fetched it.
const MIN_TAKE_OVER_MS = 1000;
const RULES: Record<keyof ConsumeOptions, Rule> = {
  from: CHECKED_ELSEWHERE,
  db: CHECKED_ELSEWHERE,
  store: [
    (store) => typeof (store as Partial<EventStore> | null)?.append === 'function',
    'an open store: await openStore()',
  ],
  stream: CHECKED_ELSEWHERE,
  group: CHECKED_ELSEWHERE,
  signal: [
    (signal) => typeof (signal as Partial<AbortSignal> | null)?.addEventListener === 'function',
    'an AbortSignal',
  ],
  untilEmpty: SWITCH,
  maxBatchEvents: CHECKED_ELSEWHERE,
  takeOverAfterMs: CHECKED_ELSEWHERE,
  connectOptions: CHECKED_ELSEWHERE,
  onReady: FUNCTION,
  reporter: CHECKED_ELSEWHERE,
};

function sourceOf(options: ConsumeOptions): Source {
  const {
    from,
    stream = DEFAULT_STREAM,
    group = 'eventrail',
    maxBatchEvents = 1000,
    takeOverAfterMs = 30_000,
  } = options;
  const settings = {
    stream: checkBrokerName(stream, `stream of ${PLACE}`),
    group: checkBrokerName(group, `group of ${PLACE}`),
    maxBatchEvents: checkWholeNumber(maxBatchEvents, 1, `maxBatchEvents of ${PLACE}`),
    takeOverAfterMs: checkWholeNumber(takeOverAfterMs, MIN_TAKE_OVER_MS, `takeOverAfterMs of ${PLACE}`),
    connectOptions: checkConnectOptions(options.connectOptions ?? {}, PLACE),
  };
  const what = `from of ${PLACE}`;
  if (typeof from === 'object' && from !== null && !(from instanceof URL)) {
    if (options.connectOptions !== undefined) throw new TypeError(`${PLACE} takes connectOptions only with a URL.`);
    return new RedisSource(targetOfClient(from, what), settings);
  }
  const { url } = new BrokerAddress(splitUrls(from)[0], BROKER_SCHEMES, what);
  if (!REDIS_SCHEMES.includes(url.protocol)) return new JetStreamSource(from, settings);
  return new RedisSource(targetOfUrls(from, settings.connectOptions, what), settings);
}

/**
 * Moves events from a Redis stream or JetStream to the store, until `signal` aborts. Any number of workers may run.
 * It rejects if the broker or the database cannot be reached at the start, and waits out later outages.
 *
 * @example await consume({ from: 'redis://localhost', db: 'postgresql://localhost/app', signal });
 */
export async function consume(options: ConsumeOptions): Promise<ConsumeStats> {
  checkOptions(options, RULES, PLACE);
  const { db, signal, untilEmpty = false, reporter } = options;
  if ((db === undefined) === (options.store === undefined)) {
    throw new TypeError(`${PLACE} takes either db, a database URL, or store.`);
  }
  const source = sourceOf(options);
  const handle = handleOf(reporter);
  const onError = (error: unknown): void => reportError(handle, 'BROKER_PROBLEM', error);
  let opened: EventStore | undefined;
  try {
    const store = options.store ?? (opened = await runOwnWork(() => openStore({ url: db, reporter })));
    for (const warning of await runOwnWork(() => source.open())) onError(new Error(warning));
    options.onReady?.();
    return await runOwnWork(() => new Worker(source, store, { signal, untilEmpty, onError }).run());
  } finally {
    await source.close();
    await opened?.close();
  }
}
