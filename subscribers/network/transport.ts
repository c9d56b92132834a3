import { describeError } from '../../src/core/internal-secrets.js';
import { DatagramSender, MAX_DATAGRAM_BYTES } from '../../src/delivery/datagrams.js';
import { DeliveryError, type EventFailure } from '../../src/delivery/index.js';
import { checkTls, hostOf, parseUrl, type TlsOptions } from './address.js';
import { Connection } from './connection.js';

/** Turns a queued line of JSON into the bytes to send. An empty result skips the event. */
export type Frame = (line: Buffer) => Buffer;

type Message = readonly [index: number, bytes: Buffer];

/** Sends messages to a `tcp://`, `tls://` or `udp://` address. */
export class Transport {
  readonly #address: string;
  readonly #channel: Connection | DatagramSender;

  /** `ports` has the default port by scheme. */
  constructor(given: unknown, tls: TlsOptions | undefined, place: string, ports: Record<string, number> = {}) {
    const url = parseUrl(given, ['tcp', 'tls', 'udp'], place);
    const scheme = url.protocol.slice(0, -1);
    const port = url.port === '' ? (ports[scheme] ?? 0) : Number(url.port);
    if (port === 0) throw new TypeError(`The url of ${place} needs a port, as in ${scheme}://logs.example.com:5170.`);
    if (url.username + url.password + url.search + url.hash !== '' || url.pathname.length > 1) {
      throw new TypeError(`The url of ${place} takes only a host and a port: no credentials, path or query.`);
    }
    const secure = checkTls(tls, url, place);
    this.#address = `${scheme}://${url.hostname}:${port}`;
    this.#channel =
      scheme === 'udp'
        ? new DatagramSender(hostOf(url), port)
        : new Connection(hostOf(url), port, scheme === 'tls' ? secure : undefined);
  }

  get isStream(): boolean {
    return this.#channel instanceof Connection;
  }

  /** If an event cannot be framed, only that event fails. Refusing the whole batch would send the others twice. */
  async send(lines: readonly Buffer[], frame: Frame, signal: AbortSignal): Promise<void> {
    const failures: EventFailure[] = [];
    const messages = lines.flatMap((line, index): Message[] => {
      try {
        const bytes = this.#checkSize(frame(line));
        return bytes.length === 0 ? [] : [[index, bytes]];
      } catch (error) {
        failures.push({ index, retry: false, reason: describeError(error) });
        return [];
      }
    });

    const channel = this.#channel;
    let sent = 0;
    try {
      if (channel instanceof DatagramSender) {
        const send = await channel.open(signal);
        for (const [, bytes] of messages) await send(bytes).then(() => sent++);
      } else if (messages.length > 0) {
        await channel.write(Buffer.concat(messages.map(([, bytes]) => bytes)), signal);
      }
    } catch (cause) {
      // Some systems limit datagrams to less than UDP's maximum. A datagram over that limit is not retried.
      const tooLarge = (cause as NodeJS.ErrnoException).code === 'EMSGSIZE';
      const unsent = messages.slice(sent).map(([index], at) => ({ index, retry: at > 0 || !tooLarge }));
      const message = `Cannot send to ${this.#address}: ${describeError(cause).trim()}`;
      throw new DeliveryError(message, { failures: [...failures, ...unsent], cause });
    }
    if (failures.length > 0) throw new DeliveryError(`Cannot send some events to ${this.#address}.`, { failures });
  }

  close(): void {
    this.#channel.close();
  }

  #checkSize(bytes: Buffer): Buffer {
    if (this.isStream || bytes.length <= MAX_DATAGRAM_BYTES) return bytes;
    throw new RangeError(`It takes ${bytes.length} bytes, and a datagram holds ${MAX_DATAGRAM_BYTES}. Use tcp://.`);
  }
}
