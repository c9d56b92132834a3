import { checkBrokerName, checkConnectOptions, DEFAULT_STREAM } from '../../src/brokers/address.js';
import { MESSAGE_VERSION } from '../../src/brokers/message.js';
import type { Argument } from '../../src/brokers/redis/connection.js';
import { RedisConnector } from '../../src/brokers/redis/connector.js';
import type { Router } from '../../src/brokers/redis/router.js';
import { APPEND } from '../../src/brokers/redis/scripts.js';
import {
  type RedisClient,
  type RedisTarget,
  targetOfClient,
  targetOfUrls,
  usesSentinel,
} from '../../src/brokers/redis/target.js';
import { checkOptionNames } from '../../src/core/internal-runtime.js';
import { describeError } from '../../src/core/internal-secrets.js';
import { BatchingSubscriber } from '../../src/delivery/batching-subscriber.js';
import {
  checkWholeNumber,
  DELIVERY_OPTION_NAMES,
  type DeliveryOptions,
  settingsOf,
} from '../../src/delivery/options.js';
import { sendingLines } from '../../src/delivery/send.js';

/** The options of `RedisStreamSubscriber`. */
export interface RedisStreamOptions extends DeliveryOptions {
  /**
   * `redis://user:password@host:6379/0`, `redis+sentinel://host:26379/name`, or either with `rediss` for TLS. Commas
   * separate the URLs of a cluster's nodes, or of several sentinels.
   */
  url?: string | URL | undefined;
  /** More options for the ioredis client that `url` makes, such as `tls`. */
  connectOptions?: object | undefined;
  /** The application's own ioredis client, in place of `url`. The subscriber never disconnects it. */
  redis?: RedisClient | undefined;
  /** The stream's key. `'eventrail'` by default. */
  stream?: string | undefined;
  /** While the stream holds this many entries, new events wait in the queue or the spool. 1,000,000 by default. */
  maxStreamEvents?: number | undefined;
  /** How many replicas must have an event before it counts as delivered. 0 by default. */
  minReplicas?: number | undefined;
}

interface Evaluator {
  evaluate(args: Argument[], signal: AbortSignal): Promise<unknown>;
  close(): void;
}

const PLACE = 'RedisStreamSubscriber';
const OPTION_NAMES = [
  'url',
  'connectOptions',
  'redis',
  'stream',
  'maxStreamEvents',
  'minReplicas',
  ...DELIVERY_OPTION_NAMES,
];

function byOwnConnection(target: RedisTarget, stream: string, minReplicas: number, timeoutMs: number): Evaluator {
  const connector = new RedisConnector(target, { keepAlive: false });
  let checked: Router | undefined;
  const callAndConfirm = async (redis: Router, command: string, args: Argument[]): Promise<unknown> => {
    const reply = await redis.call(stream, command, args);
    // Half of the timeout, so that the error says how many replicas answered.
    if (minReplicas > 0) await redis.waitForReplicas(minReplicas, Math.ceil(timeoutMs / 2));
    await redis.checkPrimary();
    return reply;
  };
  return {
    evaluate: (args, signal) =>
      connector.use(async (redis) => {
        // A failure ends the connection. Without this trial, each retry would append the batch again while a replica is down.
        if (minReplicas > 0 && checked !== redis) await callAndConfirm(redis, 'xlen', [stream]);
        checked = redis;
        return callAndConfirm(redis, 'eval', args);
      }, signal),
    close: () => connector.close(),
  };
}

function byClient(redis: RedisClient): Evaluator {
  if (typeof redis?.call !== 'function') throw new TypeError(`The redis of ${PLACE} must be an ioredis client.`);
  let waiting = false;
  return {
    evaluate: async (args) => {
      // Each retry would otherwise add a copy of the batch to the client's offline queue.
      if (waiting) throw new Error('Cannot use Redis: the client has not yet answered an earlier attempt.');
      waiting = true;
      try {
        return await redis.call('eval', args);
      } catch (error) {
        // eslint-disable-next-line preserve-caught-error -- The client's error holds every event of the batch.
        throw new Error(`Cannot use Redis: ${describeError(error)}`);
      } finally {
        waiting = false;
      }
    },
    close: () => undefined,
  };
}

/**
 * Appends events to a Redis stream, for `eventrail consume` to store. Needs ioredis, and Redis 6.2 or later.
 *
 * @example reporter.subscribe(new RedisStreamSubscriber({ url: 'redis://localhost', spool: 'spool/redis' }));
 */
export class RedisStreamSubscriber extends BatchingSubscriber {
  readonly #redis: Evaluator;

  constructor(options: RedisStreamOptions) {
    checkOptionNames(options, OPTION_NAMES, PLACE);
    const {
      url,
      connectOptions = {},
      redis,
      stream = DEFAULT_STREAM,
      maxStreamEvents = 1_000_000,
      minReplicas = 0,
      ...delivery
    } = options;
    if (redis !== undefined && (url !== undefined || options.connectOptions !== undefined)) {
      throw new TypeError(`${PLACE} takes either redis, or url and connectOptions.`);
    }
    checkBrokerName(stream, `stream of ${PLACE}`);
    checkWholeNumber(maxStreamEvents, 1, `maxStreamEvents of ${PLACE}`);
    checkWholeNumber(minReplicas, 0, `minReplicas of ${PLACE}`);
    const connectTo = (target: RedisTarget): Evaluator =>
      byOwnConnection(target, stream, minReplicas, settingsOf(delivery, PLACE).timeoutMs);
    let evaluator: Evaluator;
    if (redis === undefined) {
      evaluator = connectTo(targetOfUrls(url, checkConnectOptions(connectOptions, PLACE), `url of ${PLACE}`));
    } else if (minReplicas > 0 || usesSentinel(redis)) {
      // WAIT would block the application's client, which also stays with a primary that Sentinel has replaced.
      evaluator = connectTo(targetOfClient(redis, `redis of ${PLACE}`));
    } else {
      evaluator = byClient(redis);
    }
    const send = sendingLines(async (lines, { signal }) => {
      const added = await evaluator.evaluate([APPEND, 1, stream, maxStreamEvents, MESSAGE_VERSION, ...lines], signal);
      if (Number(added) === 1) return;
      throw new Error(`The stream ${stream} is full (maxStreamEvents is ${maxStreamEvents}). Is a worker running?`);
    });
    super(send, delivery);
    this.#redis = evaluator;
  }

  protected override release(): void {
    this.#redis.close();
  }
}
