import { createSocket, type Socket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { startTimer } from '../core/internal-runtime.js';

// Sending pauses after each burst, because UDP has no flow control. On Linux a receiver's buffer holds about 200 kB,
// and each datagram uses 1 kB or more of it.
const BURST_BYTES = 32 * 1024;
const OVERHEAD_BYTES = 1024;

/** The most that one datagram can hold over IPv4. */
export const MAX_DATAGRAM_BYTES = 65_507;

/** Sends datagrams to one host, whose name is looked up again for each batch. It never keeps the process alive. */
export class DatagramSender {
  readonly #host: string;
  readonly #port: number;
  readonly #sockets = new Map<number, Socket>();
  #burstBytes = 0;

  constructor(host: string, port: number) {
    this.#host = host;
    this.#port = port;
  }

  /** Resolves to a function that sends one datagram. */
  async open(signal: AbortSignal): Promise<(datagram: Buffer) => Promise<void>> {
    // Prefer IPv4: a daemon on `localhost` usually listens only there, and UDP gives no error for a wrong address.
    const { address, family } = await lookup(this.#host, { verbatim: false });
    return async (datagram) => {
      if (this.#burstBytes >= BURST_BYTES) {
        this.#burstBytes = 0;
        await new Promise<void>((resolve) => startTimer(1, resolve));
      }
      signal.throwIfAborted();
      this.#burstBytes += datagram.length + OVERHEAD_BYTES;
      await new Promise<void>((resolve, reject) => {
        this.#socket(family).send(datagram, this.#port, address, (error) => (error ? reject(error) : resolve()));
      });
    };
  }

  close(): void {
    for (const socket of this.#sockets.values()) socket.close();
    this.#sockets.clear();
  }

  #socket(family: number): Socket {
    let socket = this.#sockets.get(family);
    if (socket === undefined) {
      // A socket that fails to bind never calls back: the attempt times out, and the next one gets a new socket.
      socket = createSocket(family === 6 ? 'udp6' : 'udp4').on('error', () => this.close());
      this.#sockets.set(family, socket.unref());
    }
    return socket;
  }
}
