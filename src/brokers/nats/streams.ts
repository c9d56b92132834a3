import type { ConsumerConfig, JetStreamManager, StreamConfig } from '@nats-io/jetstream';

export const VERSION_HEADER = 'Eventrail-Version';
export const ID_HEADER = 'Nats-Msg-Id';

const STREAM_NOT_FOUND = 10059;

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
      () => streams.add(config),
    )
  ).config;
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
