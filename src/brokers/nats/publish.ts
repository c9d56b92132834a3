import type { Msg } from '@nats-io/transport-node';
import { sleep } from '../../core/internal-runtime.js';
import { describeError } from '../../core/internal-secrets.js';
import type { EventFailure } from '../../delivery/delivery-error.js';
import type { JetStreamConnection } from './connection.js';
import { ensureStream, subjectOf } from './streams.js';

export interface Publication {
  readonly body: Uint8Array;
  readonly headers: Record<string, string> | undefined;
}

const MESSAGE_TOO_LARGE = 10054;
const NO_STREAM = 'no stream takes the subject';
// A stream that another process is still creating can be looked up a moment before it takes messages.
const NEW_STREAM_WAITS_MS = [10, 50, 200];

const foundNoStream = ({ reason }: EventFailure): boolean => reason === NO_STREAM;

/** Why the stream did not take a message, or `undefined` if the reply is an acknowledgement. */
function failureOf(reply: Msg): Omit<EventFailure, 'index'> | undefined {
  let answer: { seq?: unknown; error?: { err_code?: number; description?: string } } | null = null;
  try {
    answer = reply.json();
  } catch {
    // "No responders" has no body, and another service on the same subject may reply with anything.
  }
  if (answer?.error) return { retry: answer.error.err_code !== MESSAGE_TOO_LARGE, reason: answer.error.description };
  return typeof answer?.seq === 'number' ? undefined : { retry: true, reason: NO_STREAM };
}

/**
 * Publishes all at once, and resolves to the messages that were not acknowledged. The client's own publish() makes a
 * timer and a stack trace for each message, and its timers hold the process.
 */
async function publishAll(
  connection: JetStreamConnection,
  subject: string,
  publications: readonly Publication[],
): Promise<EventFailure[]> {
  const failures: EventFailure[] = [];
  const unanswered = new Set<number>();
  const send = (inbox: string, end: () => void): void => {
    publications.forEach(({ body, headers }, index) => {
      try {
        const reply = `${inbox}.${index}`;
        connection.nats.publish(subject, body, headers ? { reply, headers: connection.headers(headers) } : { reply });
        unanswered.add(index);
      } catch (error) {
        // The client throws this for a message over the server's max_payload, and for a header that cannot be sent.
        if ((error as Error).name !== 'InvalidArgumentError') throw error;
        failures.push({
          index,
          retry: false,
          reason: `NATS cannot take ${body.length} bytes: ${describeError(error)}`,
        });
      }
    });
    if (unanswered.size === 0) end();
  };
  await connection.requestMany(send, (reply) => {
    const index = Number(reply.subject.slice(reply.subject.lastIndexOf('.') + 1));
    const failure = unanswered.delete(index) ? failureOf(reply) : undefined;
    if (failure !== undefined) failures.push({ index, ...failure });
    return unanswered.size === 0;
  });
  return failures;
}

/**
 * Publishes to a stream, and creates it if it is missing. Resolves to the messages that it did not acknowledge.
 * It publishes first, so that a producer needs no other permission once the stream exists.
 */
export async function publishToStream(
  connection: JetStreamConnection,
  stream: string,
  retention: 'workqueue' | 'limits',
  publications: readonly Publication[],
): Promise<EventFailure[]> {
  const subject = subjectOf(stream);
  const publishAgain = async (earlier: EventFailure[]): Promise<EventFailure[]> => {
    const indexes = earlier.filter(foundNoStream).map(({ index }) => index);
    const untaken = indexes.map((index) => publications[index] as Publication);
    const again = await publishAll(connection, subject, untaken);
    return [
      ...earlier.filter((failure) => !foundNoStream(failure)),
      ...again.map((failure) => ({ ...failure, index: indexes[failure.index] as number })),
    ];
  };

  let failures = await publishAll(connection, subject, publications);
  if (!failures.some(foundNoStream)) return failures;
  await ensureStream(connection.manager, stream, retention);
  failures = await publishAgain(failures);
  for (const waitMs of NEW_STREAM_WAITS_MS) {
    if (!failures.some(foundNoStream)) break;
    await sleep(waitMs, { keepAlive: false });
    failures = await publishAgain(failures);
  }
  return failures;
}
