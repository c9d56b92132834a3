// What the rest of eventrail can read and do through a reporter's handle.
import { coded, type ErrorKind } from './dispatch/error-codes.js';
import { type FailureReporter, reportOnce } from './dispatch/failures.js';
import { runInScope } from './engine/blocks.js';
import type { Engine } from './engine/engine.js';
import { noteEscape } from './engine/error-context.js';
import { ownHandle, type ReporterHandle } from './engine/handle.js';
import * as hooks from './engine/hooks.js';
import type { ReporterOptions } from './engine/settings.js';
import type { JsonObject, Ref, ReportedEvent } from './event/event.js';
import { type Level, LEVELS, rankOf } from './event/levels.js';
import type { ReporterStats, Subscriber } from './event/subscriber.js';
import { currentFilter } from './other-copies.js';
import { buildEvent } from './report/build.js';
import { decide } from './route/route.js';
import { reportThrottled } from './route/throttle.js';
import { type PlainFields, plainFieldsFor } from './snapshot/plain-fields.js';
import { checkOptionNames } from './runtime/known-options.js';
import { currentFlow, type Flow } from './scope/flow.js';
import type { Scope } from './scope/scope.js';
import type { KeyFilter } from './secrets/key-filter.js';
import type { HiddenValues } from './secrets/repeats.js';
import type { WalkOptions } from './snapshot/snapshot.js';

/** Passes an error to the reporter's `onError`. Never throws. */
export function reportError({ engine }: ReporterHandle, kind: ErrorKind, error: unknown): void {
  engine.failures.report(coded(kind, error));
}

/** Like `reportError`, but throws the error under `raiseOnError`. */
export function reportMisuse({ engine }: ReporterHandle, error: unknown): void {
  engine.misuse(error);
}

/** What `reportOnce` takes. */
export function failuresOf({ engine }: ReporterHandle): FailureReporter {
  return engine.failures;
}

/** For a call that 0.1 or 0.2 did not check, and that therefore must not start to throw. Tells `onError` once. */
export function warnOfUnknownOptions(
  handle: ReporterHandle,
  options: unknown,
  known: readonly string[],
  place: string,
): void {
  try {
    checkOptionNames(options ?? {}, known, place);
  } catch (error) {
    reportOnce(failuresOf(handle), 'BAD_CALL', `options of ${place}`, () => error);
  }
}

/** A filtered, JSON-safe copy of any value, as a payload. */
export function filteredCopy({ engine }: ReporterHandle, value: unknown, options?: WalkOptions): JsonObject {
  return engine.snapshot(value, options);
}

/** The text with its secrets and the `hidden` values hidden, cut to the text limit. */
export function filteredText({ engine }: ReporterHandle, text: string, hidden?: HiddenValues): string {
  return engine.text(text, hidden);
}

export function filterOf({ engine }: ReporterHandle): KeyFilter {
  return currentFilter(engine);
}

export function plainFieldsOf({ engine }: ReporterHandle): PlainFields | null {
  return plainFieldsFor(engine.settings);
}

export function textLimitOf({ engine }: ReporterHandle): number {
  return engine.settings.limits.text;
}

export function recordsCallSites({ engine }: ReporterHandle): boolean {
  return engine.settings.sourceLocation;
}

/** Converts a value to a `Ref`, asking the `refOf` option first. Throws an error that names `place` if it cannot. */
export function resolveRef({ engine }: ReporterHandle, value: unknown, place: string): Ref {
  return hooks.resolveRef(engine, value, place);
}

/** What the `refOf` option returns for a value, if anything. */
export function convertedRef({ engine }: ReporterHandle, value: unknown): unknown {
  return hooks.convertedRef(engine, value);
}

export function scopeOf({ engine }: ReporterHandle, flow?: Flow): Scope {
  return engine.scope(flow);
}

/** The fields that an event would take from the current scope. */
export function scopeFields(
  { engine }: ReporterHandle,
  name: string,
): Pick<ReportedEvent, 'tags' | 'context' | 'actor' | 'parentId'> {
  return buildEvent({ handle: ownHandle(engine), name, level: 'info', scope: engine.scope() }, { copy: {} });
}

/** Runs `fn` so that its events have `parentId`, if the parent's own log line will be delivered. */
export function runAsParent<T>(handle: ReporterHandle, name: string, parentId: string, fn: () => T): T {
  const { engine } = handle;
  const scope = engine.scope();
  const decision = decide(handle, 'line', name, defaultLevelOf(handle, name), scope, currentFlow());
  return decision?.passes === true ? runInScope(engine, { ...scope, parentId }, fn) : fn();
}

/** False if reporting this log line in `flow` would do nothing at all. */
export function isLineWanted(handle: ReporterHandle, name: string, level: Level, flow: Flow): boolean {
  const { engine } = handle;
  return (
    engine.subscriptions.closed.length > 0 ||
    decide(handle, 'line', name, level, engine.scope(flow), flow) !== undefined
  );
}

/** Records the current scope as the one in which the error was thrown, for `errorContext`. */
export function noteErrorHere({ engine }: ReporterHandle, error: unknown): void {
  const scope = engine.scope();
  noteEscape(engine, error, scope, scope);
}

/** The level of an event that names none: the catalogue's, or else `info`. */
export function defaultLevelOf({ engine }: ReporterHandle, name: string): Level {
  return engine.router.routeFor(name).defaultLevel;
}

/** The lowest level that passes for this name, outside any `withLevel` block. */
export function minimumLevelOf({ engine, threshold }: ReporterHandle, name: string): Level {
  return LEVELS[threshold ?? engine.router.routeFor(name).threshold] as Level;
}

/** Returns a handle with a level of its own, as `child({ level })` has. */
export function withOwnLevel(handle: ReporterHandle, level: Level): ReporterHandle {
  return { ...handle, threshold: rankOf(level) };
}

export function hasSubscribers({ engine }: ReporterHandle, name: string): boolean {
  return engine.router.routeFor(name).subscriptions.length > 0;
}

export function subscribersOf({
  engine,
}: ReporterHandle): { subscriber: Subscriber; stats: () => ReporterStats['subscribers'][number] }[] {
  return engine.subscriptions.active.map((each) => ({ subscriber: each.subscriber, stats: () => each.stats() }));
}

/** Whether a subscriber's `emit` is on the stack. */
export function isDelivering({ engine }: ReporterHandle): boolean {
  return engine.delivering;
}

/** Whether the subscriber is subscribed to the reporter that the scope belongs to. */
export function isSubscribedIn({ owner }: Scope, subscriber: Subscriber): boolean {
  return (owner as Engine).subscriptions.has(subscriber);
}

/** An object that is the same for a reporter and all its children, to compare them or to key a map. */
export function reporterKey({ engine }: ReporterHandle): object {
  return engine;
}

/** The options as they were last given, with the context as it was filtered. */
export function optionsOf({ engine }: ReporterHandle): ReporterOptions {
  return { ...engine.options, context: engine.baseContext };
}

/** Names the context fields that a later `context` option changes only if it names them. */
export function setIdentityKeys({ engine }: ReporterHandle, keys: readonly string[]): void {
  engine.identityKeys = keys;
}

/** As `reporter.flush`. */
export function flushReporter({ engine }: ReporterHandle, timeoutMs: number): Promise<void> {
  reportThrottled(engine);
  return engine.subscriptions.flush({ timeoutMs });
}
