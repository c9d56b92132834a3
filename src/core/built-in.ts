import type { JsonObject, NotifyOptions, Ref, ReportedEvent } from './event/event.js';
import { checkLevel, rankOf } from './event/levels.js';
import type { Subscriber } from './event/subscriber.js';
import type { Entry } from './report/call-site.js';
import {
  acceptEvent,
  buildEvent,
  resolvePayload,
  findViolation,
  nameOf,
  report,
  reportViolation,
  sendAs,
  siteOf,
} from './report/report.js';
import type { AnyReporter } from './reporter-api.js';
import { currentFlow } from './scope/flow.js';
import { handleOf } from './shared-reporter.js';
import { isError } from './snapshot/errors.js';

/**
 * Reports an event from eventrail itself or from an integration. The event needs no catalogue entry. It has a call site
 * only if `entry`, the function that the application called, is given.
 */
export function reportBuiltIn(
  reporter: AnyReporter | undefined,
  name: string,
  payload?: unknown,
  options?: NotifyOptions,
  entry?: Entry,
): ReportedEvent | undefined {
  return report({ ...handleOf(reporter), builtIn: true }, undefined, name, payload, options, entry);
}

/**
 * Builds the event of a change to a model, with a payload that is already filtered, and returns the function that sends
 * it. Built while the row is locked and sent after the commit, a row's events have their timestamps in the right order.
 */
export function draftChange(
  reporter: AnyReporter | undefined,
  name: string,
  payload: JsonObject,
  options: NotifyOptions,
): () => void {
  const handle = { ...handleOf(reporter), builtIn: true, audited: true };
  const accepted = acceptEvent(handle, undefined, name, undefined, options);
  if (accepted === undefined) return () => undefined;
  const event = buildEvent(accepted, undefined, undefined);
  event.payload = { ...event.payload, ...payload };
  return () => void sendAs(accepted.decision, handle.engine, event, accepted.route, accepted.scope, currentFlow());
}

/** Delivers an event that is already stored to the subscribers for which `skip` is false, if the level and sampling allow. */
export function publishStored(
  reporter: AnyReporter | undefined,
  event: ReportedEvent,
  skip: (subscriber: Subscriber) => boolean,
): void {
  const { engine } = handleOf(reporter);
  const route = engine.router.routeFor(event.name);
  if (engine.fateOf(route, rankOf(event.level), engine.root) !== 'deliver') return;
  const subscriptions = route.subscriptions.filter(({ subscriber }) => !skip(subscriber));
  try {
    engine.send(event, 'deliver', { ...route, subscriptions }, engine.root, currentFlow());
  } catch (error) {
    engine.failures.report(error);
  }
}

export interface PreparedEvent {
  readonly event: ReportedEvent;
  /** Delivers the event to the reporter's subscribers, except those for which `skip` returns true. */
  readonly publish: (skip?: (subscriber: Subscriber) => boolean) => void;
}

/**
 * Builds an event without delivering it, for a caller that stores the event first and publishes it afterwards. The
 * event is always built, regardless of the level, sampling and subscribers.
 */
export function prepareEvent(
  reporter: AnyReporter | undefined,
  subject: unknown,
  payload: unknown,
  optionsOrError: NotifyOptions | Error | undefined,
  entry: Entry,
): PreparedEvent {
  const handle = handleOf(reporter);
  const { engine } = handle;
  const [error, options] = isError(optionsOrError) ? [optionsOrError] : [undefined, optionsOrError];
  const object = typeof subject === 'object' && subject !== null ? subject : undefined;
  const flow = currentFlow();
  const name = nameOf(handle, subject);
  const level = checkLevel(options?.level ?? engine.router.routeFor(name).defaultLevel, `the event "${name}"`);
  const site = siteOf(engine, entry, options);
  const rawPayload = resolvePayload(engine, payload);
  const event = buildEvent(
    { handle, name, level, object, options, error, scope: engine.scope(flow) },
    rawPayload,
    site,
  );
  const violation = findViolation(handle, name, rawPayload);
  const publish: PreparedEvent['publish'] = (skip) => {
    const subscriptions = engine.router.routeFor(name).subscriptions.filter(({ subscriber }) => !skip?.(subscriber));
    engine.counts.reported++;
    engine.publish(event, subscriptions, flow, engine.settings.raiseOnError);
    reportViolation(engine, violation, site);
  };
  return { event, publish };
}

/**
 * Like `prepareEvent`, for a record of the store's own work. No filter or limit changes its payload, which must hold no
 * secret, and publishing it never throws.
 */
export function prepareOwnEvent(
  reporter: AnyReporter | undefined,
  name: string,
  payload: JsonObject,
  actor: Ref | null | undefined,
): PreparedEvent {
  const options = { actor, source: 'store', callerDepth: 0 };
  const { event, publish } = prepareEvent(reporter, name, undefined, options, prepareOwnEvent);
  return {
    event: Object.assign(event, { name, payload }),
    publish(skip) {
      try {
        publish(skip);
      } catch (error) {
        handleOf(reporter).engine.failures.report(error);
      }
    },
  };
}
