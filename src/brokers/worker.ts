import type { ReportedEvent } from '../core/index.js';
import { backoffMs, Reminders, sleep } from '../core/internal-runtime.js';
import { describeError } from '../core/internal-secrets.js';
import type { EventsRefusedError } from '../store/api/errors.js';
import type { EventStore } from '../store/api/store.js';
import { type BrokerMessage, eventOfMessage } from './message.js';
import type { Source } from './source.js';

/** What one worker has done. */
export interface ConsumeStats {
  /** New rows. */
  stored: number;
  /** Events that the store had already. */
  duplicates: number;
  /** Messages that could not be read or stored, and went to the `<stream>-unreadable` stream. */
  setAside: number;
}

export interface WorkerSettings {
  readonly signal: AbortSignal | undefined;
  readonly untilEmpty: boolean;
  readonly onError: (error: unknown) => void;
}

const DELAYS = { retryDelayMs: 100, maxRetryDelayMs: 5000 };
const STOPPED = Symbol('stopped');

// Not instanceof: the application's store may come from the CommonJS build while this is the ESM one.
const isNamed = (error: unknown, ...names: string[]): boolean =>
  names.includes((error as Error | undefined)?.name ?? '');

/** Moves messages from a source to a store. A message is acknowledged only after its row is committed. */
export class Worker {
  readonly #source: Source;
  readonly #store: Pick<EventStore, 'append'>;
  readonly #settings: WorkerSettings;
  readonly #stats: ConsumeStats = { stored: 0, duplicates: 0, setAside: 0 };

  constructor(source: Source, store: Pick<EventStore, 'append'>, settings: WorkerSettings) {
    this.#source = source;
    this.#store = store;
    this.#settings = settings;
  }

  async run(): Promise<ConsumeStats> {
    const source = this.#source;
    while (!this.#isStopping()) {
      const messages = await this.#retry(() => source.read());
      if (messages === STOPPED) break;
      if (messages.length > 0) await this.#handle(messages);
      else if (this.#settings.untilEmpty && (await this.#retry(() => source.isEmpty())) === true) break;
    }
    return this.#stats;
  }

  async #handle(messages: BrokerMessage[]): Promise<void> {
    let finished = false;
    try {
      finished = await this.#storeAll(messages);
    } finally {
      // If this fails too, the other workers take them over in time.
      if (!finished) await this.#source.requeue(messages).catch(() => undefined);
    }
    if (finished) await this.#retry(() => this.#source.acknowledge(messages));
  }

  /** Resolves to whether every message is now stored or set aside. */
  async #storeAll(messages: BrokerMessage[]): Promise<boolean> {
    const unstorable: [BrokerMessage, string][] = [];
    const readable: BrokerMessage[] = [];
    const events: ReportedEvent[] = [];
    for (const message of messages) {
      try {
        events.push(eventOfMessage(message));
        readable.push(message);
      } catch (error) {
        unstorable.push([message, describeError(error)]);
      }
    }
    const outcome = await this.#retry(() => this.#append(events));
    if (outcome === STOPPED) return false;
    this.#stats.stored += outcome.stored;
    this.#stats.duplicates += events.length - outcome.stored - outcome.refused.length;
    for (const { index, reason } of outcome.refused) unstorable.push([readable[index] as BrokerMessage, reason]);
    for (const [message, reason] of unstorable) {
      if ((await this.#retry(() => this.#source.setAside(message, reason))) === STOPPED) return false;
      this.#stats.setAside++;
      this.#settings.onError(
        new Error(`Message ${message.id} was set aside in ${this.#source.asideStream}. ${reason}`),
      );
    }
    return true;
  }

  async #append(events: ReportedEvent[]): Promise<Pick<EventsRefusedError, 'stored' | 'refused'>> {
    try {
      return { stored: events.length === 0 ? 0 : await this.#store.append(events), refused: [] };
    } catch (error) {
      if (isNamed(error, 'EventsRefusedError')) return error as EventsRefusedError;
      throw error;
    }
  }

  /** Retries `step` until it succeeds or the worker is stopped, running it at least once. Throws permanent errors. */
  async #retry<T>(step: () => Promise<T>): Promise<T | typeof STOPPED> {
    const reminders = new Reminders();
    for (let failures = 1; ; failures++) {
      try {
        return await step();
      } catch (error) {
        if (isNamed(error, 'StoreClosedError', 'StoreSchemaError')) throw error;
        if (reminders.isDue()) this.#settings.onError(error);
      }
      await sleep(backoffMs(failures, DELAYS), { signal: this.#settings.signal });
      if (this.#isStopping()) return STOPPED;
    }
  }

  #isStopping(): boolean {
    return this.#settings.signal?.aborted === true;
  }
}
