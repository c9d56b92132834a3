import { checkOptionNames } from '../../src/core/internal-runtime.js';
import { BatchingSubscriber, DELIVERY_OPTION_NAMES, type DeliveryOptions } from '../../src/delivery/index.js';
import { sendingLines } from '../../src/delivery/send.js';
import type { Format } from '../../src/formats/encoders.js';
import type { TlsOptions } from './address.js';
import { recordEncoder } from './encodings/encoding.js';
import { Transport } from './transport.js';

/** The options of `SocketSubscriber`. */
export interface SocketOptions extends DeliveryOptions {
  /** `tcp://host:port`, `tls://host:port` or `udp://host:port`. */
  url: string | URL;
  /** Any format of `eventrail/log`. `'json'` by default. */
  format?: Format | undefined;
  tls?: TlsOptions | undefined;
}

/**
 * Writes records to a TCP or TLS connection, reconnecting when it breaks, or sends each as a UDP datagram.
 *
 * @example reporter.subscribe(new SocketSubscriber({ url: 'tcp://logstash:5000', format: 'logstash' }));
 */
export class SocketSubscriber extends BatchingSubscriber {
  readonly #transport: Transport;

  constructor(options: SocketOptions) {
    checkOptionNames(options, ['url', 'format', 'tls', ...DELIVERY_OPTION_NAMES], 'SocketSubscriber');
    const { url, format = 'json', tls, ...delivery } = options;
    const transport = new Transport(url, tls, 'SocketSubscriber');
    const frame = recordEncoder({ format });
    super(
      sendingLines((lines, { signal }) => transport.send(lines, frame, signal)),
      delivery,
    );
    this.#transport = transport;
  }

  protected override release(): void {
    this.#transport.close();
  }
}
