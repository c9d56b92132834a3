import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';
import { FlowSlot } from '../../core/internal.js';

const CHANNEL = 'net.client.socket';

const opener = new FlowSlot<unknown>('socketOpener');

/**
 * Runs `connect`, and calls `onSocket` with each socket that it opens. The NATS client hides its socket, and leaves it
 * open for ever when a server accepts the connection and then sends nothing.
 */
export async function watchingSockets<T>(onSocket: (socket: Socket) => void, connect: () => Promise<T>): Promise<T> {
  const listener = (message: unknown): void => {
    if (opener.get() === onSocket) onSocket((message as { socket: Socket }).socket);
  };
  subscribe(CHANNEL, listener);
  try {
    return await opener.run(onSocket, connect);
  } finally {
    unsubscribe(CHANNEL, listener);
  }
}
