import { type Level, rankOf } from '../event/levels.js';
import { globTable } from '../event/name-pattern.js';
import type { Subscriber } from '../event/subscriber.js';
import type { Route } from './router.js';
import type { Subscription } from './subscription.js';

/** Marks a subscriber that keeps the audit trail. A registered symbol, so that other installed copies see it too. */
export const KEEPS_AUDIT_TRAIL = Symbol.for('eventrail.auditTrail.v1');

/** A subscriber's method that `close` awaits while the others still listen, since it may report last events to them. */
export const BEFORE_CLOSE = Symbol.for('eventrail.beforeClose.v1');

/** On a stand-in, the subscriber to which it passes events. */
export const STANDS_FOR = Symbol.for('eventrail.standsFor.v1');

export interface AuditSubscriber extends Subscriber {
  [BEFORE_CLOSE]?(): Promise<void>;
  readonly [STANDS_FOR]?: Subscriber | undefined;
}

interface Rules {
  readonly levels?: Readonly<Record<string, Level>> | undefined;
  readonly sample?: Readonly<Record<string, number>> | undefined;
}

type LookUp<T> = (name: string) => T | undefined;

const CATCH_ALL = /^[*.]+$/;

const lookUps = new WeakMap<Rules, { level: LookUp<Level>; rate: LookUp<number> }>();

function namingRules<T>(rules: Readonly<Record<string, T>> = {}): LookUp<T> {
  return globTable(Object.fromEntries(Object.entries(rules).filter(([glob]) => !CATCH_ALL.test(glob))));
}

/**
 * The route of an event that belongs in the audit trail: it leads only to `subscriptions`, and only the `levels` and
 * `sample` rules that name the event apply to it.
 */
export function auditRoute(route: Route, name: string, rules: Rules, subscriptions: readonly Subscription[]): Route {
  const named = lookUps.get(rules) ?? { level: namingRules(rules.levels), rate: namingRules(rules.sample) };
  lookUps.set(rules, named);
  return {
    defaultLevel: route.defaultLevel,
    subscriptions,
    wantedFrom: Math.min(...subscriptions.map(({ minRank }) => minRank)),
    threshold: rankOf(named.level(name) ?? 'trace'),
    sampleRate: named.rate(name) ?? 1,
  };
}
