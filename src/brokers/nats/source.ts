import type { ConsumerInfo } from '@nats-io/jetstream';
import type { Msg } from '@nats-io/transport-node';
import { monotonicMs, withTimeout } from '../../core/internal-runtime.js';
import type { EventFailure } from '../../delivery/delivery-error.js';
import { Connector } from '../connector.js';
import type { BrokerMessage } from '../message.js';
import { BROKER_TIMEOUT_MS, type Source, type SourceSettings } from '../source.js';
import { connectJetStream, type JetStreamConnection, natsServers, type Servers } from './connection.js';
import { type Publication, publishToStream } from './publish.js';
import { NS_PER_MS, pull } from './pull.js';
import { apiCodeOf, ensureStream, findOrCreate, risksOf, VERSION_HEADER, waitUntilReady } from './streams.js';

interface NatsMessage extends BrokerMessage {
  readonly body: Buffer;
  /** The subject to acknowledge it on, which works from any connection. */
  readonly reply: string;
}

const IDLE_TAKE_OVER_PERIODS = 3;
const CONSUMER_NOT_FOUND = 10014;
const ONLY_ONE_GROUP = [10099, 10100];

function messageOf({ data, headers, reply = '' }: Msg): NatsMessage {
  // $JS.ACK.<stream>.<consumer>.<deliveries>.<sequence>…, with a domain and an account after ACK in the longer form.
  const tokens = reply.split('.');
  return {
    id: tokens[tokens.length === 9 ? 5 : 7] ?? reply,
    version: headers?.get(VERSION_HEADER) || undefined,
    body: Buffer.from(data.buffer, data.byteOffset, data.length),
    reply,
  };
}

/** One of the workers that share a durable pull consumer. */
export class JetStreamSource implements Source<NatsMessage> {
  readonly asideStream: string;
  readonly #servers: Servers;
  readonly #settings: SourceSettings;
  readonly #connector: Connector<JetStreamConnection>;
  #joined: JetStreamConnection | undefined;
  #risks: string[] = [];
  #idle: { deliveries: number; since: number } | undefined;

  constructor(url: unknown, settings: SourceSettings) {
    const servers = (this.#servers = natsServers(url, 'from of consume()'));
    const { connectOptions } = settings;
    this.asideStream = `${settings.stream}-unreadable`;
    this.#settings = settings;
    this.#connector = new Connector((lifetime) =>
      connectJetStream(servers, { connectOptions, keepAlive: true }, lifetime),
    );
  }

  open(): Promise<string[]> {
    return this.#use(() => Promise.resolve(this.#risks));
  }

  async read(): Promise<NatsMessage[]> {
    const messages = await this.#use(async (connection) => {
      const pulled = await pull(connection, this.#settings);
      // A pull from a deleted consumer may get no reply. This call then throws, and the worker joins again.
      if (pulled === undefined) await connection.manager.consumers.info(this.#settings.stream, this.#settings.group);
      return pulled ?? [];
    });
    return messages.map(messageOf);
  }

  setAside({ id, version, body }: NatsMessage, reason: string): Promise<void> {
    const headers = {
      ...(version !== undefined && { [VERSION_HEADER]: version }),
      'Eventrail-Source-Id': id,
      'Eventrail-Reason': reason.replace(/\p{Cc}+/gu, ' '),
    };
    return this.#use(async (connection) => {
      const publish = (publication: Publication): Promise<EventFailure[]> =>
        publishToStream(connection, this.asideStream, 'limits', [publication]);
      let [failure] = await publish({ body, headers });
      // A message of the largest size has no room for our headers.
      if (failure?.retry === false) [failure] = await publish({ body, headers: undefined });
      if (failure !== undefined) throw new Error(`${this.asideStream} did not take a message: ${failure.reason ?? ''}`);
    });
  }

  acknowledge(messages: readonly NatsMessage[]): Promise<void> {
    return this.#respond(messages, '+ACK');
  }

  requeue(messages: readonly NatsMessage[]): Promise<void> {
    return this.#respond(messages, '-NAK');
  }

  isEmpty(): Promise<boolean> {
    return this.#use(async ({ manager }) => {
      const { stream, group, takeOverAfterMs } = this.#settings;
      const { num_pending, num_ack_pending, delivered } = await manager.consumers.info(stream, group);
      if (num_pending > 0) return false;
      if (num_ack_pending === 0) return true;
      // After a crash, nats-server 2.9 can go on counting a message that it has already removed. A real one would have
      // been redelivered after a few take-over periods.
      if (this.#idle?.deliveries !== delivered.consumer_seq) {
        this.#idle = { deliveries: delivered.consumer_seq, since: monotonicMs() };
      }
      return monotonicMs() - this.#idle.since > IDLE_TAKE_OVER_PERIODS * takeOverAfterMs;
    });
  }

  close(): Promise<void> {
    this.#connector.close();
    return Promise.resolve();
  }

  /** The server handles responses in order, so its confirmation of the last one covers them all. */
  #respond(messages: readonly NatsMessage[], response: string): Promise<void> {
    return this.#use((connection) => {
      const send = (inbox: string): void => {
        messages.forEach(({ reply }, index) => {
          connection.nats.publish(reply, response, index === messages.length - 1 ? { reply: `${inbox}.receipt` } : {});
        });
      };
      return connection.requestMany(send, () => true);
    });
  }

  /** Joins the group on every new connection, since it may have been deleted meanwhile. */
  async #use<T>(work: (connection: JetStreamConnection) => Promise<T>): Promise<T> {
    const result = this.#connector.use(async (connection) => {
      if (this.#joined !== connection) await this.#join(connection);
      return work(connection);
    });
    try {
      return await withTimeout(result, BROKER_TIMEOUT_MS, () => new Error(`no answer within ${BROKER_TIMEOUT_MS} ms`));
    } catch (error) {
      this.#connector.close();
      throw this.#servers[0].failure(`read the stream ${this.#settings.stream} at`, error);
    }
  }

  async #join(connection: JetStreamConnection): Promise<void> {
    const { stream, group, takeOverAfterMs } = this.#settings;
    const { consumers } = connection.manager;
    const ackWait = takeOverAfterMs * NS_PER_MS;
    const streamConfig = await ensureStream(connection.manager, stream, 'workqueue');
    let isNew = false;
    const create = async (): Promise<ConsumerInfo> => {
      isNew = true;
      await waitUntilReady(connection.nats, streamConfig);
      // The default of 1,000 unacknowledged messages would let only one worker have a batch.
      return consumers.add(stream, {
        durable_name: group,
        ack_policy: 'explicit',
        ack_wait: ackWait,
        max_ack_pending: -1,
      });
    };
    const { config } = await findOrCreate(() => consumers.info(stream, group), CONSUMER_NOT_FOUND, create).catch(
      (error: unknown) => {
        if (!ONLY_ONE_GROUP.includes(apiCodeOf(error) as number)) throw error;
        throw new Error(`it is a work queue, and has a group other than ${group} already`);
      },
    );
    this.#risks = risksOf(streamConfig, config, isNew);
    if (config.ack_policy !== 'explicit' || config.deliver_subject) {
      throw new Error(`its consumer ${group} must be a pull consumer with explicit acknowledgement`);
    }
    if (config.ack_wait !== ackWait) await consumers.update(stream, group, { ack_wait: ackWait });
    this.#joined = connection;
    this.#idle = undefined;
  }
}
