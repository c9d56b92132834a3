import type { Format, LogOptions } from '../../subscribers/log/index.js';
import { LogSubscriber } from '../../subscribers/log/log-subscriber.js';
import type { PrismaSubscriberOptions } from '../../subscribers/store/prisma.js';
import type { Subscriber } from '../core/index.js';
import { KEEPS_AUDIT_TRAIL } from '../core/internal.js';
import { isRecord } from '../formats/records/fields.js';
import { LazySubscriber } from './lazy-subscriber.js';

export interface OutputOptions {
  /** The console's format. By default `'pretty'` on a terminal and `'json'` elsewhere. */
  format?: Format | undefined;
  /** The options of the console's `LogSubscriber`, or `false` for none. */
  console?: boolean | LogOptions | undefined;
  /** A log file: its path, or the options of a `LogSubscriber`. JSON, or MessagePack for a `.msgpack` path. */
  file?: string | URL | (LogOptions & { destination: string | URL }) | undefined;
  /** A database: its URL, or the options of a `StoreSubscriber`. */
  database?: string | PrismaSubscriberOptions | undefined;
}

/** @param constantFields Context fields that are the same on every line, which the pretty format hides. */
export function consoleOutput(
  { format, console = true }: OutputOptions,
  constantFields: string[],
): Subscriber | undefined {
  if (console === false) return undefined;
  if (console !== true && !isRecord(console))
    throw new TypeError('The option "console" must be false, or log options.');
  const options: LogOptions = console === true ? {} : console;
  const { destination = 1, pretty, ...rest } = options;
  const stream = destination === 1 ? process.stdout : destination === 2 ? process.stderr : destination;
  const chosen =
    options.format ?? format ?? ((stream as { isTTY?: boolean } | null)?.isTTY === true ? 'pretty' : 'json');
  const prettyOptions =
    chosen === 'pretty' ? { hide: constantFields.map((key) => `context.${key}`), ...pretty } : undefined;
  return new LogSubscriber({ ...rest, destination, format: chosen, pretty: prettyOptions });
}

export function fileOutput({ file }: OutputOptions): Subscriber | undefined {
  if (file === undefined || file === '') return undefined;
  const options = typeof file === 'string' || file instanceof URL ? { destination: file } : file;
  if (!isRecord(options) || options.destination === undefined) {
    throw new TypeError('The option "file" must be a path, or log options with a "destination".');
  }
  const { format = /\.msgpack$/i.test(String(options.destination)) ? 'msgpack' : 'json' } = options as LogOptions;
  return new LogSubscriber({ ...options, format });
}

export function databaseOutput({
  database,
  reporter,
}: OutputOptions & Pick<PrismaSubscriberOptions, 'reporter'>): LazySubscriber | undefined {
  if (database === undefined || database === '') return undefined;
  const options = typeof database === 'string' ? { url: database } : database;
  if (!isRecord(options))
    throw new TypeError('The option "database" must be a URL, or the options of a StoreSubscriber.');
  const subscriber = new LazySubscriber('PrismaSubscriber', async () => {
    const { loadDatabase } = await import('./loaders.js');
    const { PrismaSubscriber } = await loadDatabase();
    return new PrismaSubscriber('store' in options && options.store ? options : { reporter, ...options });
  });
  return Object.assign(subscriber, { [KEEPS_AUDIT_TRAIL]: true });
}
