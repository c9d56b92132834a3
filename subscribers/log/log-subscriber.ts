import type { DeliveryStats, FlushOptions, ReportedEvent, Subscriber, SubscriberHost } from '../../src/core/index.js';
import { DEFAULT_FLUSH_TIMEOUT_MS, handleOf, nameSubscriber, warnOfUnknownOptions } from '../../src/core/internal.js';
import { rankOf } from '../../src/core/internal-event.js';
import { checkOptionNames } from '../../src/core/internal-runtime.js';
import { createEncoder, type FormatName } from '../../src/formats/encoders.js';
import { Channel } from './channel.js';
import { type Target, targetOf } from './destination.js';
import { checkLogOptions, LOG_OPTION_NAMES, type LogOptions } from './options.js';
import { RecordCounter } from './record-counter.js';

function openChannel(target: Target, options: LogOptions, subscriber: string): Channel {
  const { format = 'json', fields, pretty, description } = options;
  // FORCE_COLOR is often set for a whole CI job, and is not meant for its files.
  const { color = target.kind === 'path' ? false : undefined } = options;
  const counter = new RecordCounter(subscriber, target.place);
  const describe = description === true ? (name: string) => counter.host?.descriptionOf?.(name) : undefined;
  const encode = createEncoder(format, { fields, pretty, color, describe }, target.screen);
  return new Channel(encode, target.open(counter), counter, { sync: target.sync, isBinary: format === 'msgpack' });
}

/**
 * Writes events to stdout, a file or a stream, in any format. A record waits for one turn of the event loop at
 * most, and neither `process.exit()` nor an uncaught exception loses it.
 *
 * @example reporter.subscribe(new LogSubscriber({ format: 'logfmt', destination: 'log/app.log', rotate: { size: '20MB' } }))
 */
export class LogSubscriber implements Subscriber {
  readonly #main: Channel;
  readonly #stderr: Channel | undefined;
  readonly #stderrRank: number;
  readonly #channels: readonly Channel[];

  constructor(options: LogOptions = {}) {
    checkLogOptions(options, new.target.name);
    nameSubscriber(this, options.name, new.target.name);
    const { name = new.target.name, destination = 1, rotate, stderrFrom } = options;
    const target = targetOf(destination, options);
    if (rotate !== undefined && target.kind !== 'path') {
      throw new TypeError('The option "rotate" needs the path of a file as the "destination".');
    }
    if (stderrFrom !== undefined && target.kind !== 'stdout') {
      throw new TypeError('The option "stderrFrom" splits the console, so the "destination" must be stdout.');
    }
    this.#main = openChannel(target, options, name);
    this.#stderr = stderrFrom === undefined ? undefined : openChannel(targetOf(2, options), options, name);
    this.#stderrRank = rankOf(stderrFrom);
    this.#channels = this.#stderr === undefined ? [this.#main] : [this.#main, this.#stderr];
  }

  emit(event: ReportedEvent): void {
    const stderr = this.#stderr;
    if (stderr === undefined) {
      this.#main.add(event);
      return;
    }
    // Flush the other stream first, to keep the order when stdout and stderr go to the same place.
    const isSevere = rankOf(event.level) >= this.#stderrRank;
    (isSevere ? this.#main : stderr).write();
    (isSevere ? stderr : this.#main).add(event);
  }

  attach(host: SubscriberHost): void {
    for (const { counter } of this.#channels) {
      counter.host = host;
      counter.report();
    }
  }

  /** Resolves once the OS or the stream has accepted every record. Rejects if any was lost since the last flush. */
  async flush(options: FlushOptions = {}): Promise<void> {
    warnOfUnknownOptions(handleOf(), options, ['timeoutMs'], 'LogSubscriber.flush()');
    const { timeoutMs = DEFAULT_FLUSH_TIMEOUT_MS } = options;
    await Promise.all(this.#channels.map((channel) => channel.flush(timeoutMs)));
  }

  /** Flushes, and closes a file that it opened. A descriptor or a stream is left open. */
  async close(options: FlushOptions = {}): Promise<void> {
    warnOfUnknownOptions(handleOf(), options, ['timeoutMs'], 'LogSubscriber.close()');
    const { timeoutMs = DEFAULT_FLUSH_TIMEOUT_MS } = options;
    await Promise.all(this.#channels.map((channel) => channel.close(timeoutMs)));
  }

  stats(): DeliveryStats {
    const all = this.#channels.map((channel) => channel.stats());
    const sum = (kind: keyof DeliveryStats): number => all.reduce((total, stats) => total + stats[kind], 0);
    return { queued: sum('queued'), delivered: sum('delivered'), dropped: sum('dropped'), failed: sum('failed') };
  }
}

const FORMAT_OPTIONS = ['format', 'pretty', 'color'] as const;

type DataLogOptions = Omit<LogOptions, (typeof FORMAT_OPTIONS)[number]>;

function withFormat(format: FormatName, options: DataLogOptions, place: string): LogOptions {
  const known = LOG_OPTION_NAMES.filter((name) => !FORMAT_OPTIONS.some((other) => other === name));
  checkOptionNames(options, known, place);
  return { ...options, format };
}

/**
 * Writes one JSON object per line.
 *
 * @example reporter.subscribe(new JsonLogSubscriber({ destination: 'log/events.jsonl' }))
 */
export class JsonLogSubscriber extends LogSubscriber {
  constructor(options: DataLogOptions = {}) {
    super(withFormat('json', options, 'JsonLogSubscriber'));
  }
}

/**
 * Writes one plain MessagePack map for each event, with no separator.
 *
 * @example reporter.subscribe(new MessagePackLogSubscriber({ destination: 'log/events.msgpack' }))
 */
export class MessagePackLogSubscriber extends LogSubscriber {
  constructor(options: DataLogOptions = {}) {
    super(withFormat('msgpack', options, 'MessagePackLogSubscriber'));
  }
}
