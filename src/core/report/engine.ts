import { Dispatcher } from '../dispatch/dispatcher.js';
import { FailureReporter } from '../dispatch/failures.js';
import { type Route, Router } from '../dispatch/router.js';
import type { Subscription } from '../dispatch/subscription.js';
import { Subscriptions } from '../dispatch/subscriptions.js';
import type { DraftEvent, JsonObject, NotifyOptions, Ref, ReportedEvent, SourceLocation } from '../event/event.js';
import { nextId } from '../event/id.js';
import { ERROR, type Level, rankOf, WARN } from '../event/levels.js';
import { fillMessage } from '../event/message.js';
import { toRef } from '../event/refs.js';
import { withToJson } from '../event/to-json.js';
import { timestampAt } from '../runtime/clock.js';
import { currentFlow, type Flow } from '../scope/flow.js';
import { blankScope, NO_FIELDS, type Scope, scopeIn } from '../scope/scope.js';
import { deepFreeze } from '../snapshot/objects.js';
import { KeyFilter } from '../secrets/key-filter.js';
import { type HiddenValues, hideRepeats } from '../secrets/repeats.js';
import { AS_CONTEXT, payloadOf, Snapshot, type WalkOptions } from '../snapshot/snapshot.js';
import type { Bindings } from './bindings.js';
import { holdFor } from './hold.js';
import { enriched, resolveRef } from './hooks.js';
import { checkLateContext } from './mistakes.js';
import { checkReporterOptions, type ReporterOptions, type Settings, toSettings } from './settings.js';

/** What to do with an event: skip building it, keep it for `debugOnError`, or deliver it. */
export type Disposition = 'skip' | 'keep' | 'deliver';

/** The minimum level rank for delivery: the one set by `withLevel`, or else the reporter's level for the event name. */
export function thresholdOf(route: Route, scope: Scope): number {
  if (scope.threshold < 0) return route.threshold;
  return scope.onlyLowers ? Math.min(scope.threshold, route.threshold) : scope.threshold;
}

/**
 * The state that a reporter shares with its children, and the steps that build and send an event.
 *
 * Other installed copies of the package use this object, so members that are not `#private` must keep their names.
 */
export class Engine {
  readonly counts = { reported: 0, truncated: 0, rolledBack: 0 };
  readonly failures = new FailureReporter();
  readonly subscriptions = new Subscriptions(this.failures, () => {
    this.router = new Router(this.settings, this.subscriptions.active);
  });
  /** The scope outside every request and block. */
  readonly root = blankScope(this, false);
  settings: Settings = toSettings({});
  router = new Router(this.settings, []);
  /** The `context` option, copied and filtered. */
  baseContext: JsonObject = NO_FIELDS;
  /** The keys of `baseContext` that a new `context` option changes only if it names them. `setup()` sets them. */
  identityKeys: readonly string[] = [];
  /** The options as they were last given. */
  options: ReporterOptions = {};
  readonly #dispatcher = new Dispatcher(this.failures);
  #snapshot = this.#newSnapshot();

  configure(changes: ReporterOptions): void {
    checkReporterOptions(changes);
    const { context, ...options } = { ...this.options, context: this.baseContext, ...changes };
    this.settings = toSettings(options);
    this.options = options;
    this.#snapshot = this.#newSnapshot();
    this.failures.handler = options.onError;
    this.router = new Router(this.settings, this.subscriptions.active);
    const identity = Object.entries(this.baseContext).filter(
      ([key]) => this.identityKeys.includes(key) && !Object.hasOwn(context ?? NO_FIELDS, key),
    );
    const fields = Object.freeze({ ...Object.fromEntries(identity), ...this.sharedFields(context, AS_CONTEXT) });
    this.baseContext = Object.keys(fields).length === 0 ? NO_FIELDS : fields;
  }

  /** Whether a subscriber's `emit` is on the stack. */
  get delivering(): boolean {
    return this.#dispatcher.busy;
  }

  scope(flow: Flow = currentFlow()): Scope {
    return scopeIn(flow, this.root);
  }

  /** Handles incorrect use of the API: throws the error with `raiseOnError`, and otherwise passes it to `onError`. */
  misuse(error: unknown): void {
    if (this.settings.raiseOnError) throw error;
    this.failures.report(error);
  }

  /** A filtered, JSON-safe copy of any value, as a payload. */
  snapshot(value: unknown, options?: WalkOptions): JsonObject {
    const snapshot = this.#freshSnapshot(options);
    const copy = payloadOf(value, snapshot);
    if (snapshot.truncated) this.counts.truncated++;
    return copy;
  }

  #freshSnapshot(options?: WalkOptions): Snapshot {
    const snapshot = this.#snapshot.busy ? this.#newSnapshot() : this.#snapshot;
    snapshot.restart(options);
    return snapshot;
  }

  #newSnapshot(): Snapshot {
    return new Snapshot(this.settings.filter, this.settings.limits);
  }

  /** Returns a deeply frozen snapshot, which many events can share. */
  sharedFields(value: unknown, options?: WalkOptions): JsonObject {
    return deepFreeze(this.snapshot(value, options));
  }

  /** Converts a value to a `Ref`. An invalid value goes to `misuse`, and the event is reported without that field. */
  ref(value: unknown, place: string, askRefOf = true): Ref | undefined {
    if (value === undefined || value === null) return undefined;
    try {
      return Object.freeze(askRefOf ? resolveRef(this, value, place) : toRef(value, place));
    } catch (error) {
      this.misuse(error);
      return undefined;
    }
  }

  /** Whether events below the level are kept for `debugOnError` in this scope. */
  keepsRecent(scope: Scope): boolean {
    return this.settings.debugOnError > 0 && scope.unit.open;
  }

  /** Decides what to do with an event, from its subscriptions, its level and sampling. */
  fateOf(route: Route, rank: number, scope: Scope): Disposition {
    if (rank < route.wantedFrom) return 'skip';
    if (rank < thresholdOf(route, scope)) {
      return this.keepsRecent(scope) ? 'keep' : 'skip';
    }
    return route.sampleRate === 1 || rank >= WARN || scope.unit.draw < route.sampleRate ? 'deliver' : 'skip';
  }

  /** Builds an event, with a new id and timestamp and the scope's tags, context, actor and parent id. */
  compose(name: string, level: Level, payload: JsonObject, scope: Scope, site: SourceLocation | undefined): DraftEvent {
    const { tags, unit, parentId } = scope;
    checkLateContext(this, name, unit, site);
    const context = enriched(this, unit.contextOver(this.baseContext));
    const now = Date.now();
    const id = nextId(now);
    const timestamp = timestampAt(now);
    const event = withToJson<DraftEvent>(
      site === undefined
        ? { id, timestamp, level, name, payload, tags, context }
        : { id, timestamp, level, name, payload, tags, context, sourceLocation: site },
    );
    if (unit.actor !== undefined) event.actor = unit.actor;
    if (parentId !== undefined) event.parentId = parentId;
    return event;
  }

  applyBindings(event: DraftEvent, { payload, tagsOver, source, actor, target, group }: Bindings): void {
    if (payload !== undefined) event.payload = { ...payload, ...event.payload };
    event.tags = tagsOver(event.tags);
    if (source !== undefined) event.source = source;
    if (actor !== undefined) event.actor = actor;
    if (target !== undefined) event.target = target;
    if (group !== undefined) event.group = group;
  }

  /** `hidden` has the payload's hidden values, which are then hidden in the message too. */
  applyOptions(event: DraftEvent, options: NotifyOptions, hidden?: HiddenValues): void {
    const { message, source, durationMs, parent } = options;
    if (typeof message === 'string')
      event.message = this.text(fillMessage(message, event.payload, this.settings.limits.text), hidden);
    if (typeof source === 'string') event.source = this.text(source);
    if (Number.isFinite(durationMs)) event.durationMs = (durationMs as number) + 0;
    if (options.actor === null) delete event.actor;
    for (const role of ['actor', 'target', 'group'] as const) {
      const ref = this.ref(options[role], role);
      if (ref !== undefined) event[role] = ref;
    }
    const parentId: unknown = typeof parent === 'object' ? (parent as { id?: unknown } | null)?.id : parent;
    if (typeof parentId === 'string') event.parentId = parentId;
  }

  /** Returns the text with its secrets and the `hidden` values hidden, truncated to the text limit. */
  text(text: string, hidden?: HiddenValues): string {
    const snapshot = this.#freshSnapshot();
    const copy = snapshot.text(hidden?.size ? hideRepeats(text, hidden) : text);
    if (snapshot.truncated) this.counts.truncated++;
    return copy;
  }

  /**
   * Keeps or delivers the event, according to `disposition`. Returns the event if it was delivered to any subscriber or
   * held by a transaction.
   */
  send(event: DraftEvent, disposition: Disposition, route: Route, scope: Scope, flow: Flow): ReportedEvent | undefined {
    const { unit } = scope;
    if (disposition === 'keep') {
      const recent = (unit.recent ??= []);
      if (recent.push(event) > this.settings.debugOnError) recent.shift();
      return undefined;
    }
    if (route.sampleRate !== 1 && rankOf(event.level) < WARN) {
      event.tags = Object.freeze({ ...event.tags, sampleRate: route.sampleRate });
    }
    if (unit.recent !== undefined && rankOf(event.level) >= ERROR) {
      for (const earlier of unit.recent.splice(0)) {
        this.counts.reported++;
        this.publish(earlier, this.router.routeFor(earlier.name).subscriptions, flow, false);
      }
    }
    this.counts.reported++;
    if (this.publish(event, route.subscriptions, flow, this.settings.raiseOnError)) return event;
    this.counts.reported--;
    return undefined;
  }

  /** Dispatches an event to subscribers or, inside a transaction, holds it until the commit. */
  publish(event: ReportedEvent, subscriptions: readonly Subscription[], flow: Flow, raise: boolean): boolean {
    const hold = holdFor(this, flow);
    if (hold === undefined) return this.#dispatcher.dispatch(event, subscriptions, flow, raise);
    hold.keep({ engine: this, event, subscriptions, flow });
    return true;
  }
}

export const ENGINE = Symbol.for('eventrail.engine.v1');

const upgradedFilters = new WeakMap<Settings, KeyFilter>();

/** The reporter's filter. The shared reporter may come from an older installed copy, whose filter has fewer methods. */
export function filterOf({ settings, options }: Engine): KeyFilter {
  if ((settings.filter as Partial<KeyFilter>).ruleFor !== undefined) return settings.filter;
  const filter = upgradedFilters.get(settings) ?? new KeyFilter(options);
  upgradedFilters.set(settings, filter);
  return filter;
}
