import { checkSubscriber, Subscription } from './dispatch/subscription.js';
import { DEFAULT_FLUSH_TIMEOUT_MS } from './dispatch/subscriptions.js';
import type { EventCatalog } from './event/catalog-types.js';
import type { JsonObject, ReportedEvent } from './event/event.js';
import { checkLevel, DEBUG, type Level, rankOf, unknownLevel } from './event/levels.js';
import type { NamePattern } from './event/name-pattern.js';
import type {
  FlushOptions,
  ReporterStats,
  Subscriber,
  SubscriberHost,
  SubscriptionFilter,
  Unsubscribe,
} from './event/subscriber.js';
import type { ChildOptions } from './engine/bindings.js';
import {
  boundTo,
  changeUnit,
  checkBlock,
  flowStartingFrom,
  mergeFields,
  mergeTags,
  runDetached,
  runInScope,
  nestedUnit,
} from './engine/blocks.js';
import { disposable, listen, type ListenOptions, nextEvent, streamEvents, type StreamOptions } from './report/bus.js';
import { addStandInMaker, type StandInMaker } from './event/site-hook.js';
import { type Carried, carriedFrom, scopeFromCarried } from './engine/carry.js';
import { bindChild } from './report/child.js';
import { Engine } from './engine/engine.js';
import { HANDLE, ownHandle, type ReporterHandle } from './engine/handle.js';
import { enriched, refOrMisuse } from './engine/hooks.js';
import { addLocatedMethods, LOCATED_METHODS, StandIn } from './report/stand-in.js';
import { nameOf } from './report/call.js';
import { report } from './report/report.js';
import { isWanted } from './report/log-line.js';
import { pendingChecks } from './report/violations.js';
import { keepsRecent, passesLevel } from './route/route.js';
import { reportThrottled } from './route/throttle.js';
import { roleOf, shareEngine } from './other-copies.js';
import type { ReporterOptions } from './engine/settings.js';
import type { Annotate, Reporter as ReporterApi, ReporterConstructor } from './reporter-api.js';
import { withTimeout } from './runtime/timers.js';
import { currentFlow } from './scope/flow.js';
import { watchRequests } from './scope/request-flows.js';
import { NO_FIELDS } from './scope/scope.js';

function annotator(engine: Engine): Annotate {
  const annotate = (fields: object): void => engine.scope().span?.annotate(engine.snapshot(fields));
  return Object.assign(annotate, {
    add: (amounts: object): void => engine.scope().span?.add(engine.snapshot(amounts)),
  });
}

/**
 * The public types and their documentation are in `reporter-api.ts`. `notify`, the level methods and `measure` are added below.
 */
const implementation = class Reporter {
  readonly #handle: ReporterHandle;
  readonly #engine: Engine;
  #annotate: Annotate | undefined;

  /** A method that was replaced, as by a spy or a subclass, must be called on the reporter itself. */
  static readonly #standInFor: StandInMaker = (value, method, site) =>
    #handle in value && (value as unknown as typeof LOCATED_METHODS)[method] === LOCATED_METHODS[method]
      ? new StandIn(value.#handle, site)
      : undefined;

  constructor(options: ReporterOptions = {}, child?: ReporterHandle) {
    this.#handle = child ?? { engine: new Engine(), bindings: undefined, builtIn: false };
    this.#engine = this.#handle.engine;
    if (child !== undefined) return;
    shareEngine(this.#engine);
    this.#engine.configure(options);
    watchRequests();
    addStandInMaker(Reporter.#standInFor);
  }

  get [HANDLE](): ReporterHandle {
    return this.#handle;
  }

  get annotate(): Annotate {
    return (this.#annotate ??= annotator(this.#engine));
  }

  tagged(...args: unknown[]): unknown {
    const fn = args.pop();
    checkBlock(fn, 'tagged()');
    const scope = this.#engine.scope();
    return runInScope(this.#engine, { ...scope, tags: mergeTags(this.#engine, scope.tags, args) }, fn);
  }

  withLevel(level: unknown, fn: unknown): unknown {
    checkBlock(fn, 'withLevel()');
    const scope = this.#engine.scope();
    const threshold = rankOf(level);
    if (threshold < 0) this.#engine.misuse(unknownLevel(level, 'withLevel()'));
    return runInScope(this.#engine, threshold < 0 ? scope : { ...scope, threshold, onlyLowers: false }, fn);
  }

  withDebug(fn: unknown): unknown {
    checkBlock(fn, 'withDebug()');
    const scope = this.#engine.scope();
    const isOn = scope.threshold >= 0 && scope.threshold <= DEBUG;
    return runInScope(this.#engine, isOn ? scope : { ...scope, threshold: DEBUG, onlyLowers: true }, fn);
  }

  silence(fn: unknown): unknown {
    return this.withLevel('error', fn);
  }

  isEnabled(level: unknown, name: unknown = ''): boolean {
    const engine = this.#engine;
    const rank = rankOf(level);
    if (rank < 0) {
      engine.misuse(unknownLevel(level, 'isEnabled()'));
      return false;
    }
    const scope = engine.scope();
    const fullName = nameOf(this.#handle, name);
    if (passesLevel(this.#handle, engine.router.routeFor(fullName), rank, scope)) return true;
    return keepsRecent(engine, scope) || isWanted(this.#handle, fullName, level as Level);
  }

  setLevel(given: unknown, pattern?: unknown): void {
    const level = given === undefined ? undefined : checkLevel(given, 'setLevel()');
    const { bindings } = this.#handle;
    if (pattern === undefined) {
      if (bindings === undefined) this.#engine.configure({ level });
      else this.#handle.threshold = level && rankOf(level);
      return;
    }
    if (typeof pattern !== 'string')
      throw new TypeError("The pattern of setLevel() is a name or a glob, such as 'db.*'.");
    const rule = (bindings?.prefix ?? '') + pattern;
    const others = Object.entries(this.#engine.options.levels ?? {}).filter(([other]) => other !== rule);
    this.#engine.configure({ levels: Object.fromEntries(level === undefined ? others : [...others, [rule, level]]) });
  }

  get context(): JsonObject {
    return enriched(this.#engine, this.#engine.scope().unit.contextOver(this.#engine.baseContext));
  }

  setContext(fields: unknown): void {
    const { unit } = this.#engine.scope();
    changeUnit(this.#engine, mergeFields(this.#engine, unit.fields, fields, 'setContext()'), unit.actor);
  }

  setActor(actor: unknown): void {
    changeUnit(this.#engine, this.#engine.scope().unit.fields, refOrMisuse(this.#engine, actor, 'actor'));
  }

  clearContext(): void {
    changeUnit(this.#engine, NO_FIELDS, undefined);
  }

  withContext(fields: unknown, fn: unknown): unknown {
    checkBlock(fn, 'withContext()');
    const scope = this.#engine.scope();
    return runInScope(this.#engine, { ...scope, unit: nestedUnit(this.#engine, scope, fields, 'withContext()') }, fn);
  }

  bind(fn: unknown): unknown {
    checkBlock(fn, 'bind()');
    const flow = currentFlow();
    return boundTo(fn, () => flow);
  }

  bindUnit(fn: unknown): unknown {
    checkBlock(fn, 'bindUnit()');
    const scope = this.#engine.scope();
    return boundTo(fn, () => flowStartingFrom(scope));
  }

  detached(fn: unknown): unknown {
    checkBlock(fn, 'detached()');
    return runDetached(fn);
  }

  carry(): Carried {
    return carriedFrom(this.#engine.scope());
  }

  resume(carried: unknown, fn: unknown): unknown {
    checkBlock(fn, 'resume()');
    return runInScope(this.#engine, scopeFromCarried(this.#engine, carried), fn);
  }

  child(options: ChildOptions = {}): Reporter {
    return new Reporter(undefined, {
      engine: this.#engine,
      bindings: bindChild(this.#handle, options),
      builtIn: false,
      threshold: options.level === undefined ? this.#handle.threshold : rankOf(checkLevel(options.level, 'child()')),
    });
  }

  subscribe(subscriber: Subscriber, filter?: SubscriptionFilter): Unsubscribe {
    const engine = this.#engine;
    checkSubscriber(subscriber);
    const subscription = new Subscription(subscriber, roleOf(subscriber), filter);
    const host: SubscriberHost = {
      onError: (error, event) => {
        engine.failures.report(error, { event, subscriber });
      },
      descriptionOf: (name) => engine.settings.catalog?.descriptionOf?.(name),
      notify: (name, payload, level) => {
        try {
          report(ownHandle(engine), 'line', { name, payload, options: { level } });
        } catch (error) {
          engine.failures.report(error);
        }
      },
    };
    // So that eventrail's own subscribers can reach their reporter.
    subscriber.attach?.(Object.defineProperty(host, HANDLE, { value: ownHandle(engine) }));
    engine.subscriptions.add(subscription);
    return disposable(() => {
      engine.subscriptions.remove((other) => other === subscription);
    });
  }

  unsubscribe(which: unknown): void {
    const isClass = typeof which === 'function' && which.prototype !== undefined;
    this.#engine.subscriptions.remove(
      ({ subscriber }) => subscriber === which || (isClass && subscriber instanceof which),
    );
  }

  on(
    name: NamePattern,
    listener: (event: ReportedEvent, payload?: unknown) => unknown,
    options: ListenOptions = {},
  ): Unsubscribe {
    return listen(this.#engine, name, listener, options);
  }

  once(name: NamePattern, options: ListenOptions = {}): Promise<ReportedEvent> {
    return nextEvent(this.#engine, name, options);
  }

  events(name: NamePattern = '*', options: StreamOptions = {}): AsyncIterableIterator<ReportedEvent> {
    return streamEvents(this.#engine, name, options);
  }

  configure(options: ReporterOptions): void {
    this.#engine.configure(options);
  }

  async flush(options: FlushOptions = {}): Promise<void> {
    const checks = pendingChecks.get(this.#engine);
    if (checks !== undefined) {
      const timeoutError = (): Error =>
        new Error("A schema of the catalogue did not finish its check before the flush's timeout.");
      await withTimeout(checks.settled(), options.timeoutMs ?? DEFAULT_FLUSH_TIMEOUT_MS, timeoutError);
    }
    reportThrottled(this.#engine);
    await this.#engine.subscriptions.flush(options);
  }

  close(options: FlushOptions = {}): Promise<void> {
    return this.#engine.subscriptions.close(options, () => this.flush(options));
  }

  stats(): ReporterStats {
    return { ...this.#engine.counts, subscribers: this.#engine.subscriptions.stats() };
  }
};

addLocatedMethods(implementation.prototype);

/** Returns another reporter object that does all that the handle's own does. */
export function reporterFor(handle: ReporterHandle): object {
  return new implementation(undefined, handle);
}

export type Reporter<Catalog extends EventCatalog | undefined = undefined> = ReporterApi<Catalog>;

/**
 * Creates an independent reporter, with its own subscribers, options and scopes. Most programs use the shared
 * `reporter` instead.
 *
 * @example const audit = new Reporter({ catalog, level: 'debug' })
 */
export const Reporter = implementation as unknown as ReporterConstructor;
