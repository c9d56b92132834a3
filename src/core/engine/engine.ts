import { Dispatcher } from '../dispatch/dispatcher.js';
import { FailureReporter } from '../dispatch/failures.js';
import { Router } from '../dispatch/router.js';
import type { Subscription } from '../dispatch/subscription.js';
import { Subscriptions } from '../dispatch/subscriptions.js';
import type { JsonObject, ReportedEvent } from '../event/event.js';
import { currentFlow, type Flow, scopeIn } from '../scope/flow.js';
import { blankScope, NO_FIELDS, type Scope } from '../scope/scope.js';
import { type HiddenValues, hideRepeats } from '../secrets/repeats.js';
import { deepFreeze } from '../snapshot/objects.js';
import { AS_CONTEXT, payloadOf, Snapshot, type WalkOptions } from '../snapshot/snapshot.js';
import { checkReporterOptions, type ReporterOptions, type Settings, toSettings } from './settings.js';

/**
 * The state that a reporter shares with its children: options, subscriptions and counts.
 *
 * Other installed copies use this object. Read `other-copies.ts` before you rename or add a member.
 */
export class Engine {
  readonly counts = { reported: 0, truncated: 0, rolledBack: 0 };
  readonly failures = new FailureReporter();
  readonly subscriptions = new Subscriptions(this.failures, () => this.#replaceRouter());
  /** The scope outside every request and block. */
  readonly root = blankScope(this, false);
  /** The options as they were last given. */
  options: ReporterOptions = {};
  settings: Settings = toSettings({});
  router = new Router(this.settings, {}, []);
  /** The `context` option, copied and filtered. */
  baseContext: JsonObject = NO_FIELDS;
  /** The keys of `baseContext` that a new `context` option changes only if it names them. `setup()` sets them. */
  identityKeys: readonly string[] = [];
  readonly #dispatcher = new Dispatcher(this.failures);
  #snapshot = this.#newSnapshot();

  configure(changes: ReporterOptions): void {
    checkReporterOptions(changes);
    const { context, ...options } = { ...this.options, context: this.baseContext, ...changes };
    this.settings = toSettings(options);
    this.options = options;
    this.#snapshot = this.#newSnapshot();
    this.failures.handler = options.onError;
    this.#replaceRouter();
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

  /** Calls the subscribers now, even inside a transaction. Returns whether the event passed the filter of any. */
  dispatch(event: ReportedEvent, subscriptions: readonly Subscription[], flow: Flow, raise: boolean): boolean {
    return this.#dispatcher.dispatch(event, subscriptions, flow, raise);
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

  /** Returns a deeply frozen snapshot, which many events can share. */
  sharedFields(value: unknown, options?: WalkOptions): JsonObject {
    return deepFreeze(this.snapshot(value, options));
  }

  /** Returns the text with its secrets and the `hidden` values hidden, truncated to the text limit. */
  text(text: string, hidden?: HiddenValues): string {
    const snapshot = this.#freshSnapshot();
    const copy = snapshot.text(hidden?.size ? hideRepeats(text, hidden) : text);
    if (snapshot.truncated) this.counts.truncated++;
    return copy;
  }

  #replaceRouter(): void {
    this.router = new Router(this.settings, this.options, this.subscriptions.active);
  }

  #freshSnapshot(options?: WalkOptions): Snapshot {
    const snapshot = this.#snapshot.busy ? this.#newSnapshot() : this.#snapshot;
    snapshot.restart(options);
    return snapshot;
  }

  #newSnapshot(): Snapshot {
    return new Snapshot(this.settings.filter, this.settings.limits);
  }
}
