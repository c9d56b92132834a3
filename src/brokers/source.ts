import type { BrokerMessage } from './message.js';

export interface SourceSettings {
  readonly stream: string;
  readonly group: string;
  readonly maxBatchEvents: number;
  readonly takeOverAfterMs: number;
  readonly connectOptions: object;
}

/** About the most that a worker reads at once. */
export const MAX_READ_BYTES = 8 * 1024 * 1024;
/** How long a read waits for messages, and so how long an idle worker takes to stop. */
export const READ_WAIT_MS = 250;
/** How long a broker may stay silent before the connection is made anew. */
export const BROKER_TIMEOUT_MS = 10_000;

/** One worker's view of a consumer group. Each call connects if it has to. */
export interface Source<Message extends BrokerMessage = BrokerMessage> {
  /** The stream that takes what is set aside. */
  readonly asideStream: string;
  /** Makes the stream and the group if they are missing, and resolves to warnings about how they are set up. */
  open(): Promise<string[]>;
  /** New messages, or those of a worker that has held them too long. Empty after a short wait. */
  read(): Promise<Message[]>;
  /** Copies a message to `asideStream`. It must still be acknowledged. */
  setAside(message: Message, reason: string): Promise<void>;
  acknowledge(messages: readonly Message[]): Promise<void>;
  /** Lets another worker have these at once. */
  giveBack(messages: readonly Message[]): Promise<void>;
  /** Whether the group has acknowledged everything. */
  isEmpty(): Promise<boolean>;
  /** Never rejects. */
  close(): Promise<void>;
}
