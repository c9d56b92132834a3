import type { ReportedEvent } from '../core/index.js';
import { ByteBuffer } from '../formats/byte-buffer.js';
import { createEncoder, type Encoder, FORMAT_NAMES } from '../formats/encoders.js';
import { limitOf } from './arguments.js';
import { withUsageErrors, UsageError } from './exit.js';
import type { OUTPUT_FLAGS, Values } from './flags.js';
import { print } from './terminal.js';

// A saved log can cover several days, so the date is shown too.
const PRETTY = { pretty: { time: 'YYYY-MM-DD HH:mm:ss.SSS' } };

/** Writes events to stdout in the chosen format, up to the limit. */
export class EventPrinter {
  /** How many more events may be printed. */
  remaining: number;
  readonly #encode: Encoder;
  readonly #out = new ByteBuffer();
  #writing: Promise<void> = Promise.resolve();

  constructor({ format: given, limit }: Values<typeof OUTPUT_FLAGS>) {
    const { stdout } = process;
    const named = FORMAT_NAMES.find((name) => name === given?.toLowerCase());
    const format = named ?? given ?? (stdout.isTTY ? 'pretty' : 'json');
    if (format === 'msgpack' && stdout.isTTY)
      throw new UsageError('MessagePack is binary: send it to a file or a pipe.');
    this.#encode = withUsageErrors(() => createEncoder(format, format === 'pretty' ? PRETTY : {}, stdout));
    this.remaining = limitOf(limit);
  }

  /** Calls run one at a time, because all the files being followed share one output buffer. */
  print(events: readonly ReportedEvent[]): Promise<void> {
    const shown = events.slice(0, this.remaining);
    this.remaining -= shown.length;
    if (shown.length === 0) return this.#writing;
    return (this.#writing = this.#writing.then(async () => {
      for (const event of shown) this.#encode(event, this.#out);
      await print(this.#out.view());
      this.#out.clear();
    }));
  }
}
