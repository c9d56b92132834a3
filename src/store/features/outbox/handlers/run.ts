// One run of a handler on one event.
import type { ReportedEvent, Subscriber } from '../../../../core/index.js';
import { NO_FLOW, optionsOf, retryAdviceOf, Work } from '../../../../core/internal.js';
import { BoundedCache, startTimer } from '../../../../core/internal-runtime.js';
import { deepFreeze } from '../../../../core/internal-secrets.js';
import type { HandlerCall, HandlerOptions } from '../../../api/store.js';
import type { FeatureHost } from '../../feature.js';
import type { Claim, HandlerRows } from './rows.js';
import { serving } from '../served.js';
import { schemaProblem } from './stored-payload.js';

export type HandlerFunction = (event: ReportedEvent, call: HandlerCall & { tx?: unknown }) => unknown;

export type HandlerSettings = {
  readonly [Name in keyof HandlerOptions]-?: Exclude<HandlerOptions[Name], undefined>;
} & {
  readonly name: string;
  readonly run: HandlerFunction;
  /** Holds a transaction's events, if the store has no subscriber to do that. */
  readonly holder: Subscriber;
};

export interface Job extends Claim {
  readonly event: ReportedEvent;
  readonly readAt: number;
}

export interface RunFailure {
  readonly error: unknown;
  readonly retry: boolean;
  /** For reporting the failure as a part of the event's story. */
  readonly work: Work;
}

// The same limits as a listener has. The budget is for a loop that multiplies its events.
const MAX_DEPTH = 100;
const LOOP_BUDGET = 1000;
const MAX_CRASHES = 10;
/** These describe a process, and one that has its own keeps them. */
const IDENTITY = ['service', 'environment', 'release', 'host', 'pid'];

/** How many handlers in a row, this one included, have led to a run for this event. */
export const depthOf = ({ context: { handlerDepth } }: ReportedEvent): number =>
  (typeof handlerDepth === 'number' ? handlerDepth : 0) + 1;

const firstEventId = ({ id, context: { handlerOrigin } }: ReportedEvent): string =>
  typeof handlerOrigin === 'string' ? handlerOrigin : id;

export class Runner {
  readonly #host: FeatureHost;
  readonly #settings: HandlerSettings;
  readonly #rows: HandlerRows;
  /** By the event that began a chain: the depth at which this handler first met it, and how often it has since, deeper. */
  readonly #chains = new BoundedCache<string, { depth: number; loops: number }>(1000);

  constructor(host: FeatureHost, settings: HandlerSettings, rows: HandlerRows) {
    this.#host = host;
    this.#settings = settings;
    this.#rows = rows;
  }

  /** Resolves to the failure, if any. Aborting `controller` tells the handler to stop. */
  async run(job: Job, controller: AbortController): Promise<RunFailure | undefined> {
    const { timeoutMs, transaction } = this.#settings;
    const work = this.#workFor(job.event);
    const refusal = await this.#refusalOf(job);
    if (refusal !== undefined) return { error: new Error(refusal), retry: false, work };
    let giveUp!: (error: Error) => void;
    const late = new Promise<never>((_, reject) => (giveUp = reject));
    // Other libraries would give the connection to someone else while the handler still writes to it.
    const mustWait = transaction !== false && !this.#host.database.driver.isPrisma;
    const onTime = (): void => {
      const error = new Error(`It did not finish in ${timeoutMs} ms.`);
      controller.abort(error);
      if (!mustWait) giveUp(error);
    };
    const timer = startTimer(timeoutMs, onTime, { keepAlive: true });
    const letGo = (): void => timer.cancel();
    controller.signal.addEventListener('abort', letGo);
    try {
      await Promise.race([work.run(async () => this.#call(job, controller.signal, late)), late]);
      return undefined;
    } catch (error) {
      return { error, retry: retryAdviceOf(error).retry, work };
    } finally {
      timer.cancel();
      work.end();
    }
  }

  async #call({ event, seq, attempts }: Job, signal: AbortSignal, late: Promise<never>): Promise<unknown> {
    const { run, transaction, timeoutMs, holder } = this.#settings;
    const call = { signal, attempt: attempts + 1 };
    if (transaction === false) return run(event, call);
    const repeat = new Error('Another process has handled this event.');
    const limits = this.#host.database.driver.isPrisma && { maxWait: timeoutMs, timeout: 2 * timeoutMs };
    const body = async (tx: unknown): Promise<void> => {
      await Promise.race([run(event, { ...call, tx }), late]);
      signal.throwIfAborted();
      if (!(await this.#rows.complete(seq))) throw repeat;
    };
    return this.#host
      .transaction(holder, body, { ...limits, ...(transaction !== true && transaction) })
      .catch((error: unknown) => {
        if (error !== repeat) throw error;
      });
  }

  #workFor(event: ReportedEvent): Work {
    const { handle } = this.#host;
    const { id, tags, actor, payload } = event;
    // As in a listener. A change by the handler would also look like an erasure, when its error is stored.
    for (const part of [payload, tags, event.context]) deepFreeze(part);
    const own = optionsOf(handle).context ?? {};
    const context = Object.entries(event.context).filter(([key]) => !(IDENTITY.includes(key) && key in own));
    const carried = { tags, actor, context: Object.fromEntries(context), parentId: id };
    // In the context, the chain follows every way in which an event can reach the store.
    const chain = {
      handlerName: this.#settings.name,
      handlerDepth: depthOf(event),
      handlerOrigin: firstEventId(event),
    };
    return serving.run(true, () => Work.ofJob(handle, carried, { context: chain, isParent: false }), NO_FLOW);
  }

  /** Why the event is a dead letter without being run. */
  async #refusalOf({ event, crashes, hasFailed }: Job): Promise<string | undefined> {
    if (crashes >= Math.min(Math.max(this.#settings.attempts, 3), MAX_CRASHES)) {
      return `The process ended ${crashes} times in a row while it had this event.`;
    }
    // A dead letter that someone has retried is not cut off again.
    if (!hasFailed && this.#isLooping(event))
      return 'It keeps reporting in answer to its own events. Narrow its names or filter.';
    const { catalog } = optionsOf(this.#host.handle);
    // A schema that throws has not shown the payload to be wrong.
    return catalog && schemaProblem(catalog, event).catch(() => undefined);
  }

  #isLooping(event: ReportedEvent): boolean {
    const [depth, origin] = [depthOf(event), firstEventId(event)];
    if (depth < 3) return false;
    const chain = this.#chains.get(origin) ?? { depth, loops: 0 };
    if (!this.#chains.has(origin)) this.#chains.set(origin, chain);
    return depth > MAX_DEPTH || (depth !== chain.depth && ++chain.loops > LOOP_BUDGET);
  }
}
