import { FlowSlot } from '../scope/flow.js';
import type { Subscription } from './subscription.js';

/** The `emit` calls that led to an event, the latest first. */
export interface Cause {
  readonly subscription: Subscription;
  /** Of the event that the subscription was given. */
  readonly name: string;
  readonly earlier: Cause | undefined;
  readonly depth: number;
  /** Shared by the whole cascade, so that several looping subscribers cannot multiply each other. */
  readonly budget: { left: number };
}

const CASCADE_BUDGET = 1000;
const DEEP_CASCADE = 6;

export const asyncCause = new FlowSlot<Cause>('cause');

export function extend(earlier: Cause | undefined, subscription: Subscription, name: string): Cause {
  const budget = earlier?.budget ?? { left: CASCADE_BUDGET };
  return { subscription, name, earlier, depth: (earlier?.depth ?? 0) + 1, budget };
}

function linksOf(cause: Cause | undefined): Cause[] {
  const links: Cause[] = [];
  for (let link = cause; link; link = link.earlier) links.push(link);
  return links;
}

/** Those whose `emit` this code is running for. */
export function causingSubscriptions(): Subscription[] {
  return linksOf(asyncCause.get()).map(({ subscription }) => subscription);
}

/** Whether giving the event to the subscription would keep a loop going. A fan-out, however wide, is not one. */
export function isLooping(subscription: Subscription, name: string, cause: Cause): boolean {
  const echoes = linksOf(cause).filter((link) => link.subscription === subscription);
  if (echoes.length === 0) return false;
  if (echoes.length > subscription.maxEchoes) return true;
  const isSuspect = cause.depth >= DEEP_CASCADE || echoes.filter((link) => link.name === name).length >= 2;
  return isSuspect && --cause.budget.left < 0;
}
