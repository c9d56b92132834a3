import type { ConsumerConfig, JetStreamManager, StreamConfig } from '@nats-io/jetstream';
import type { NatsConnection } from '@nats-io/transport-node';
import { sleep } from '../../core/internal-runtime.js';

export const VERSION_HEADER = 'Eventrail-Version';
export const ID_HEADER = 'Nats-Msg-Id';

const STREAM_NOT_FOUND = 10059;
const READY_WAITS_MS = [50, 250, 500, 1000];

export const subjectOf = (stream: string): string => `eventrail.${stream}`;

/** The code of an error from JetStream's API. */
export const apiCodeOf = (error: unknown): unknown => (error as { code?: unknown } | undefined)?.code;

/**
 * Looks a stream or a consumer up, and creates it if it is missing. When several processes create it at once, the
 * server refuses some of them, with a different error in each version. So after any refusal it looks again.
 */
export async function findOrCreate<T>(
  find: () => Promise<T>,
  notFoundCode: number,
  create: () => Promise<T>,
): Promise<T> {
  try {
    return await find();
  } catch (error) {
    if (apiCodeOf(error) !== notFoundCode) throw error;
  }
  try {
    return await create();
  } catch (refusal) {
    return find().catch((error: unknown) => {
      throw apiCodeOf(error) === notFoundCode ? refusal : error;
    });
  }
}

/** Creates the stream if it is missing, and resolves to its configuration. An existing one is never changed. */
export async function ensureStream(
  { streams }: JetStreamManager,
  name: string,
  retention: 'workqueue' | 'limits',
): Promise<StreamConfig> {
  // A work queue removes a message when it is acknowledged. With `discard: new`, it removes none at any other time.
  const config = { name, subjects: [subjectOf(name)], retention, storage: 'file' as const, discard: 'new' as const };
  return (
    await findOrCreate(
      () => streams.info(name),
      STREAM_NOT_FOUND,
      // `waitUntilReady` needs direct gets.
      () => streams.add({ ...config, allow_direct: true }),
    )
  ).config;
}

/**
 * Waits for the server to finish creating a stream. nats-server 2.9.10 lists a stream, and accepts a consumer for it,
 * before the stream has its send queue. That consumer never gets one: it counts messages as delivered and sends none.
 * The reply to a direct get goes through the same queue, so any reply, even to an empty request, shows that it exists.
 *
 * With no reply it gives up after a few seconds and resolves, since the user may not be permitted direct gets.
 */
export async function waitUntilReady(nats: NatsConnection, { name, allow_direct }: StreamConfig): Promise<void> {
  if (!allow_direct) return;
  for (const waitMs of READY_WAITS_MS) {
    try {
      await nats.request(`$JS.API.DIRECT.GET.${name}`, '', { timeout: waitMs });
      return;
    } catch {
      await sleep(waitMs);
    }
  }
}

/** Warnings about the settings by which a stream, or the group's consumer, can lose an unread event. */
export function risksOf(config: StreamConfig, consumer: ConsumerConfig, isNewGroup: boolean): string[] {
  const limited = config.max_msgs > 0 || config.max_bytes > 0;
  const risks = [
    config.max_age > 0 && 'has max_age',
    limited && config.discard === 'old' && 'discards old messages at its limit',
    config.max_msgs_per_subject > 0 && !config.discard_new_per_subject && 'has max_msgs_per_subject',
    config.storage === 'memory' && 'is kept in memory',
    config.retention === 'interest' && isNewGroup && 'keeps nothing for a group that does not exist yet',
    (consumer.max_deliver ?? 0) > 0 && 'has max_deliver on the consumer of this group',
  ];
  return risks.flatMap((risk) => (risk ? [`The stream ${config.name} ${risk}, so it may lose unread events.`] : []));
}
