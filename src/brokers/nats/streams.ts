import type { ConsumerConfig, JetStreamManager, StreamConfig } from '@nats-io/jetstream';

export const VERSION_HEADER = 'Eventrail-Version';
export const ID_HEADER = 'Nats-Msg-Id';

const STREAM_NOT_FOUND = 10059;

export const subjectOf = (stream: string): string => `eventrail.${stream}`;

/** JetStream's own number for an error of its API. */
export const apiCodeOf = (error: unknown): unknown => (error as { code?: unknown } | undefined)?.code;

/** Makes the stream if it is missing, and resolves to its configuration. One that exists is never changed. */
export async function ensureStream(
  { streams }: JetStreamManager,
  name: string,
  retention: 'workqueue' | 'limits',
): Promise<StreamConfig> {
  try {
    return (await streams.info(name)).config;
  } catch (error) {
    if (apiCodeOf(error) !== STREAM_NOT_FOUND) throw error;
  }
  // A work queue lets go of a message when it is acknowledged; with `discard: new`, at no other time.
  return (await streams.add({ name, subjects: [subjectOf(name)], retention, storage: 'file', discard: 'new' })).config;
}

/** The ways in which a stream, or the group's consumer if it exists yet, can lose an unread event. */
export function risksOf(config: StreamConfig, consumer: ConsumerConfig | undefined): string[] {
  const limited = config.max_msgs > 0 || config.max_bytes > 0;
  const risks = [
    config.max_age > 0 && 'has max_age',
    limited && config.discard === 'old' && 'discards old messages at its limit',
    config.max_msgs_per_subject > 0 && !config.discard_new_per_subject && 'has max_msgs_per_subject',
    config.storage === 'memory' && 'is kept in memory',
    config.retention === 'interest' && consumer === undefined && 'keeps nothing for a group that does not exist yet',
    (consumer?.max_deliver ?? 0) > 0 && 'has max_deliver on the consumer of this group',
  ];
  return risks.flatMap((risk) => (risk ? [`The stream ${config.name} ${risk}, so it may lose unread events.`] : []));
}
