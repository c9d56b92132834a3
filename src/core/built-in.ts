import type { NotifyOptions, ReportedEvent } from './event/event.js';
import { checkLevel } from './event/levels.js';
import type { Subscriber } from './event/subscriber.js';
import type { Entry } from './report/call-site.js';
import { evaluate, findBreach, nameOf, report, reportBreach, siteOf } from './report/report.js';
import type { AnyReporter } from './reporter-api.js';
import { currentFlow } from './scope/flow.js';
import { handleOf } from './shared-reporter.js';

/**
 * Reports an event of eventrail's own or of an integration: it needs no entry in the catalogue, and has a call site
 * only if `entry` names the function that the application called.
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

export interface PreparedEvent {
  readonly event: ReportedEvent;
  /** Hands the event to the reporter's subscribers, but for those that `skip` picks. */
  readonly publish: (skip?: (subscriber: Subscriber) => boolean) => void;
}

/** Makes an event whatever the level, the sampling and the subscribers, for a caller that stores it first. */
export function prepareEvent(
  reporter: AnyReporter | undefined,
  subject: unknown,
  payload: unknown,
  options: NotifyOptions | undefined,
  entry: Entry,
): PreparedEvent {
  const handle = handleOf(reporter);
  const { engine, bindings } = handle;
  const flow = currentFlow();
  const name = nameOf(handle, subject);
  const level = checkLevel(options?.level ?? engine.router.routeFor(name).defaultLevel, `the event "${name}"`);
  const site = siteOf(engine, entry, options);
  const given = evaluate(engine, payload);
  const event = engine.compose(name, level, engine.snapshot(given), engine.scope(flow), site);
  if (bindings !== undefined) engine.applyBindings(event, bindings);
  if (options !== undefined) engine.applyOptions(event, options);
  const breach = findBreach(handle, name, given);
  const publish: PreparedEvent['publish'] = (skip) => {
    const subscriptions = engine.router.routeFor(name).subscriptions.filter(({ subscriber }) => !skip?.(subscriber));
    engine.counts.reported++;
    engine.publish(event, subscriptions, flow, engine.settings.raiseOnError);
    reportBreach(engine, breach, site);
  };
  return { event, publish };
}
