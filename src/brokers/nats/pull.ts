import type { Msg } from '@nats-io/transport-node';
import { startTimer, type Timer } from '../../core/internal-runtime.js';
import { MAX_READ_BYTES, READ_WAIT_MS, type SourceSettings } from '../source.js';
import type { JetStreamConnection } from './connection.js';

export const NS_PER_MS = 1_000_000;

const NORMAL_END_STATUS = /^(404|408|409 (Message Size Exceeds MaxBytes|Batch Completed))/i;

/**
 * Asks the group's consumer for one batch, and resolves to `undefined` if the server sent no reply.
 * The client's own fetch() cannot limit both count and bytes, and waits a second at least for a batch to fill.
 */
export async function pull(connection: JetStreamConnection, settings: SourceSettings): Promise<Msg[] | undefined> {
  const { nats } = connection;
  const { stream, group, maxBatchEvents: batch } = settings;
  const maxBytes = Math.max(MAX_READ_BYTES, 2 * (nats.info?.max_payload ?? 0));
  const request = JSON.stringify({ batch, max_bytes: maxBytes, expires: READ_WAIT_MS * NS_PER_MS });
  const messages: Msg[] = [];
  let status: string | undefined;
  let timer: Timer | undefined;

  // A request that expires in the middle of a delivery can end with no status (seen on nats-server 2.9.10). So after
  // a pause we ping. If no message arrives before the pong, the server is healthy and has no more to send.
  const endWhenQuiet = (end: () => void): void => {
    const seen = messages.length;
    const endIfStillQuiet = (): void => {
      if (timer === undefined) return;
      if (messages.length === seen) end();
      else endWhenQuiet(end);
    };
    timer = startTimer(
      READ_WAIT_MS * (seen === 0 ? 1.5 : 0.5),
      () => void nats.flush().then(endIfStillQuiet, () => undefined),
    );
  };
  const send = (inbox: string, end: () => void): void => {
    nats.publish(`$JS.API.CONSUMER.MSG.NEXT.${stream}.${group}`, request, { reply: `${inbox}.next` });
    endWhenQuiet(end);
  };
  try {
    await connection.requestMany(send, (message) => {
      if (message.reply) messages.push(message);
      else status = `${message.headers?.code ?? ''} ${message.headers?.description ?? ''}`.trim();
      return status !== undefined || messages.length === batch;
    });
  } finally {
    timer?.cancel();
    timer = undefined;
  }
  if (messages.length > 0 || NORMAL_END_STATUS.test(status ?? '')) return messages;
  if (status === undefined) return undefined;
  throw new Error(`the server said ${status}`);
}
