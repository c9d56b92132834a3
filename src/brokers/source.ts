import type { BrokerMessage } from './message.js';

export interface SourceSettings {
  readonly stream: string;
  readonly group: string;
  readonly maxBatchEvents: number;
  readonly takeOverAfterMs: number;
  readonly connectOptions: object;
}

/** The approximate size limit of one read. */
export const MAX_READ_BYTES = 8 * 1024 * 1024;
/** How long a read waits for messages, and so how long an idle worker takes to stop. */
export const READ_WAIT_MS = 250;
/** How long a broker may take to answer before the worker reconnects. */
export const BROKER_TIMEOUT_MS = 10_000;

/** One worker's view of a consumer group. Each call connects if it has to. */
export interface Source<Message extends BrokerMessage = BrokerMessage> {
  /** The dead-letter stream, for messages that cannot be read or stored. */
  readonly asideStream: string;
  /** Creates the stream and the group if they are missing, and resolves to warnings about how they are set up. */
  open(): Promise<string[]>;
  /** New messages, or ones that another worker has held too long. With none, it resolves empty after a short wait. */
  read(): Promise<Message[]>;
  /** Copies a message to `asideStream`. It must still be acknowledged. */
  setAside(message: Message, reason: string): Promise<void>;
  acknowledge(messages: readonly Message[]): Promise<void>;
  /** Makes these messages available to other workers at once. */
  requeue(messages: readonly Message[]): Promise<void>;
  /** Whether the group has acknowledged everything. */
  isEmpty(): Promise<boolean>;
  /** Never rejects. */
  close(): Promise<void>;
}
