import { createReadStream } from 'node:fs';
import { fileURLToPath } from 'node:url';
import type { ReportedEvent } from '../../core/index.js';
import { checkReporterOptions } from '../../core/internal.js';
import { checkOptionNames } from '../../core/internal-runtime.js';
import { FILTER_OPTION_NAMES, type FilterOptions, KeyFilter } from '../../core/internal-secrets.js';
import type { BatchOptions } from './batches.js';
import type { Chunks } from './bytes/byte-queue.js';
import { checkEncoding } from './bytes/encoding-name.js';
import { readFailure } from './read-failure.js';
import { describeSkipped, isSkipped, isWarning, type Skipped } from './skipped.js';
import { checkZone } from './zone-name.js';

export type { Skipped } from './skipped.js';

/** A path, a `file:` URL, a Node or web stream, or the bytes themselves. */
export type ReadSource = string | URL | Uint8Array | AsyncIterable<Uint8Array | string>;

/**
 * With none of the filter options, eventrail's own records come back as they were written, and
 * other loggers' pass the default filter. With any of them, every record passes the filter that they describe.
 */
export interface ReadOptions extends FilterOptions {
  /** Called for each part that is not an event. Throw to stop reading. By default the first ten go to stderr. */
  onSkip?: ((skipped: Skipped) => void) | undefined;
  /** Called for a record that is read but may be misread, once for each reason. By default it goes to stderr. */
  onWarning?: ((warning: Skipped) => void) | undefined;
  /** The zone of times that name none, such as `'UTC'`, `'Europe/Paris'` or `'+05:30'`. Local time by default. */
  zone?: string | undefined;
  /** For text in a code page, such as `'windows-1252'`. UTF-8, UTF-16 and UTF-32 are detected. */
  encoding?: string | undefined;
}

const MAX_WARNINGS = 10;

function warnOnStderr(): (skipped: Skipped) => void {
  let count = 0;
  return (skipped) => {
    if (++count <= MAX_WARNINGS) console.warn('eventrail: skipped %s', describeSkipped(skipped));
    if (count === MAX_WARNINGS + 1)
      console.warn('eventrail: more is skipped. Give readEvents an onSkip to see it all.');
  };
}

function printWarning(warning: Skipped): void {
  console.warn('eventrail: warning: %s', describeSkipped(warning));
}

async function* eventsOf(
  open: () => Chunks,
  options: BatchOptions,
  { onSkip, onWarning }: Record<'onSkip' | 'onWarning', (note: Skipped) => void>,
): AsyncGenerator<ReportedEvent, void> {
  // Most programs that import `eventrail/log` only write, and need not load the readers and zlib.
  const { readBatches } = await import('./batches.js');
  const batches = readBatches(open(), options);
  const fail = (cause: unknown): never => {
    throw readFailure(options.file ?? 'the stream', cause);
  };
  try {
    for (let next = await batches.next().catch(fail); !next.done; next = await batches.next().catch(fail)) {
      for (const item of next.value) {
        if (isSkipped(item)) onSkip(item);
        else if (isWarning(item)) onWarning(item.warning);
        else yield item;
      }
    }
  } finally {
    await batches.return();
  }
}

/**
 * Reads the events in a log, in constant memory. The format is detected from the content: eventrail's JSON and
 * MessagePack, and the JSON of Rails.event and other loggers, gzipped or not, also as Docker, Kubernetes, the journal
 * or a cloud keeps them. Damaged parts are reported and skipped.
 *
 * @example for await (const event of readEvents('log/events.jsonl')) console.log(event.name);
 */
export function readEvents(source: ReadSource, options: ReadOptions = {}): AsyncGenerator<ReportedEvent, void> {
  checkOptionNames(options, ['onSkip', 'onWarning', 'encoding', 'zone', ...FILTER_OPTION_NAMES], 'readEvents');
  const { onSkip = warnOnStderr(), onWarning = printWarning, encoding, zone, ...rules } = options;
  const listeners = { onSkip, onWarning };
  for (const [name, listener] of Object.entries(listeners)) {
    if (typeof listener !== 'function') throw new TypeError(`The option "${name}" must be a function.`);
  }
  checkReporterOptions(rules);
  const settings = {
    filter: FILTER_OPTION_NAMES.every((name) => rules[name] === undefined) ? undefined : new KeyFilter(rules),
    encoding: encoding === undefined ? undefined : checkEncoding(encoding, 'readEvents'),
    zone: zone === undefined ? undefined : checkZone(zone, 'readEvents'),
  };
  if (typeof source === 'string' || source instanceof URL) {
    const file = typeof source === 'string' ? source : fileURLToPath(source);
    return eventsOf(() => createReadStream(file), { ...settings, file }, listeners);
  }
  if (ArrayBuffer.isView(source)) return eventsOf(() => [source], settings, listeners);
  if (!(Symbol.asyncIterator in Object(source)))
    throw new TypeError('readEvents takes a path, a file URL, a stream or bytes.');
  // An `error` event before reading starts must not crash the process. The stream's iterator throws it later.
  (source as Partial<NodeJS.EventEmitter>).on?.('error', () => undefined);
  return eventsOf(() => source, settings, listeners);
}
