import { checkOptionNames } from '../../src/core/internal-runtime.js';
import { BatchingSubscriber, DELIVERY_OPTION_NAMES, type DeliveryOptions } from '../../src/delivery/index.js';
import { eventOfLine, sendingLines } from '../../src/delivery/send.js';
import type { TlsOptions } from './address.js';
import { type SyslogMessageOptions, syslogWriter } from './syslog-message.js';
import { type Frame, Transport } from './transport.js';

/** The options of `SyslogSubscriber`. */
export interface SyslogOptions extends SyslogMessageOptions, DeliveryOptions {
  /** `udp://host` or `tcp://host` (port 514 by default), or `tls://host` (6514). */
  url: string | URL;
  /** How messages are delimited over TCP and TLS (RFC 6587). `'octet-counting'` by default. */
  framing?: 'octet-counting' | 'newline' | undefined;
  tls?: TlsOptions | undefined;
}

const OWN_OPTIONS = ['url', 'framing', 'tls', 'facility', 'appName', 'hostname', 'format', 'maxMessageBytes'];
const PORTS = { udp: 514, tcp: 514, tls: 6514 };
const FRAMINGS = {
  'octet-counting': (message: Buffer) => Buffer.concat([Buffer.from(`${message.length} `), message]),
  newline: (message: Buffer) => Buffer.concat([message, Buffer.from('\n')]),
};

/**
 * Sends each event as an RFC 5424 syslog message, over UDP, TCP or TLS.
 *
 * @example reporter.subscribe(new SyslogSubscriber({ url: 'tls://logs.example.com', appName: 'shop' }));
 */
export class SyslogSubscriber extends BatchingSubscriber {
  readonly #transport: Transport;

  constructor(options: SyslogOptions) {
    checkOptionNames(options, [...OWN_OPTIONS, ...DELIVERY_OPTION_NAMES], 'SyslogSubscriber');
    const {
      url,
      framing = 'octet-counting',
      tls,
      facility,
      appName,
      hostname,
      format,
      maxMessageBytes,
      ...delivery
    } = options;
    if (!Object.hasOwn(FRAMINGS, framing)) {
      throw new TypeError(`The framing of SyslogSubscriber must be ${Object.keys(FRAMINGS).join(' or ')}.`);
    }
    const transport = new Transport(url, tls, 'SyslogSubscriber', PORTS);
    const messageOf = syslogWriter({ facility, appName, hostname, format, maxMessageBytes });
    const frame: Frame = (line) => {
      const message = messageOf(eventOfLine(line));
      return transport.isStream && message.length > 0 ? FRAMINGS[framing](message) : message;
    };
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
