import { checkBrokerName, checkConnectOptions, DEFAULT_STREAM } from '../../src/brokers/address.js';
import { Connector } from '../../src/brokers/connector.js';
import { MESSAGE_VERSION } from '../../src/brokers/message.js';
import { connectJetStream, type JetStreamConnection, natsServers } from '../../src/brokers/nats/connection.js';
import { type Publication, publishToStream } from '../../src/brokers/nats/publish.js';
import { ID_HEADER, VERSION_HEADER } from '../../src/brokers/nats/streams.js';
import { checkOptionNames } from '../../src/core/internal-runtime.js';
import { BatchingSubscriber } from '../../src/delivery/batching-subscriber.js';
import { DeliveryError, type EventFailure } from '../../src/delivery/delivery-error.js';
import { DELIVERY_OPTION_NAMES, type DeliveryOptions } from '../../src/delivery/options.js';
import { eventOfLine, sendingLines } from '../../src/delivery/send.js';

/** The options of `JetStreamSubscriber`. */
export interface JetStreamOptions extends DeliveryOptions {
  /**
   * `nats://user:password@host:4222`, `nats://token@host`, or `tls://` to insist on TLS. Separate several by commas.
   */
  url: string | URL;
  /** More options for the client's `connect`, such as `tls` or `authenticator`. */
  connectOptions?: object | undefined;
  /** The stream's name, `'eventrail'` by default. Its subject is `eventrail.<stream>`. */
  stream?: string | undefined;
}

const PLACE = 'JetStreamSubscriber';
const OPTION_NAMES = ['url', 'connectOptions', 'stream', ...DELIVERY_OPTION_NAMES];
const LEADING_ID = /^\{"id":"([\da-f-]{36})"/;

function publicationOf(body: Buffer): Publication {
  const id = LEADING_ID.exec(body.toString('latin1', 0, 44))?.[1] ?? eventOfLine(body).id;
  return { body, headers: { [ID_HEADER]: id, [VERSION_HEADER]: MESSAGE_VERSION } };
}

/**
 * Publishes events to a JetStream stream, for `eventrail consume` to store. The event's id is the message id, so the
 * stream drops duplicates. Needs `@nats-io/transport-node` and `@nats-io/jetstream`.
 *
 * @example reporter.subscribe(new JetStreamSubscriber({ url: 'nats://localhost', spool: 'spool/nats' }));
 */
export class JetStreamSubscriber extends BatchingSubscriber {
  readonly #connector: { close(): void };

  constructor(options: JetStreamOptions) {
    checkOptionNames(options, OPTION_NAMES, PLACE);
    const { url, connectOptions = {}, stream = DEFAULT_STREAM, ...delivery } = options;
    const servers = natsServers(url, `url of ${PLACE}`);
    checkBrokerName(stream, `stream of ${PLACE}`);
    checkConnectOptions(connectOptions, PLACE);
    const connector = new Connector((lifetime) =>
      connectJetStream(servers, { connectOptions, keepAlive: false }, lifetime),
    );
    const failure = (cause: unknown): Error => servers[0].failure(`publish to the stream ${stream} at`, cause);
    const send = sendingLines(async (lines, { signal }) => {
      const all = lines.map(publicationOf);
      const publish = async (connection: JetStreamConnection): Promise<EventFailure[]> => {
        const failed = await publishToStream(connection, stream, 'workqueue', all);
        // A subscriber must let the process end, even at the cost of a new connection for each batch.
        if (connection.keepsAlive) connector.close();
        return failed;
      };
      const failures = await connector.use(publish, signal).catch((error: unknown) => Promise.reject(failure(error)));
      const cause = failures.find(({ retry }) => retry) ?? failures[0];
      if (cause !== undefined) throw new DeliveryError(failure(cause.reason).message, { failures });
    });
    super(send, delivery);
    this.#connector = connector;
  }

  protected override release(): void {
    this.#connector.close();
  }
}
