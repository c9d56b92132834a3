import { FlowSlot } from '../scope/flow.js';
import type { Subscription } from './subscription.js';

/** A linked list of the `emit` calls that led to an event, latest first. It is used to detect loops. */
export interface Cause {
  readonly subscription: Subscription;
  /** The name of the event that was passed to this `emit` call. */
  readonly name: string;
  readonly earlier: Cause | undefined;
  readonly depth: number;
  /**
   * How many more loop-like deliveries are allowed. All causes that stem from one original `emit` call share it, so
   * that several looping subscribers cannot multiply each other's events.
   */
  readonly budget: { left: number };
}

const CASCADE_BUDGET = 1000;
const DEEP_CASCADE = 6;

export const asyncCause = new FlowSlot<Cause>('cause');

export function extendCause(earlier: Cause | undefined, subscription: Subscription, name: string): Cause {
  const budget = earlier?.budget ?? { left: CASCADE_BUDGET };
  return { subscription, name, earlier, depth: (earlier?.depth ?? 0) + 1, budget };
}

function chainOf(cause: Cause | undefined): Cause[] {
  const chain: Cause[] = [];
  for (let step = cause; step; step = step.earlier) chain.push(step);
  return chain;
}

/** Returns the subscriptions whose `emit` calls led to the code that is running now. */
export function causingSubscriptions(): Subscription[] {
  return chainOf(asyncCause.get()).map(({ subscription }) => subscription);
}

/** Whether delivering the event to the subscription would continue a loop. A wide fan-out alone is not a loop. */
export function isLooping(subscription: Subscription, name: string, cause: Cause): boolean {
  const echoes = chainOf(cause).filter((step) => step.subscription === subscription);
  if (echoes.length === 0) return false;
  if (echoes.length > subscription.maxEchoes) return true;
  const looksLikeLoop = cause.depth >= DEEP_CASCADE || echoes.filter((step) => step.name === name).length >= 2;
  return looksLikeLoop && --cause.budget.left < 0;
}
