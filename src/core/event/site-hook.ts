// Code from eventrail/plugin and eventrail/register calls this global with the receiver of each call that may be ours.
import type { SourceLocation } from './event.js';

/** Built code holds this name, so it and the arguments never change. */
export const SITE_HOOK = '__eventrailAt';

/** Gives an object whose `method` does what that of `value` does, at `site`. `undefined` if `value` is not known to it. */
export type StandInMaker = (value: object, method: string, site: SourceLocation) => object | undefined;

type Hook = (value: unknown, method: string, site: SourceLocation) => unknown;

const added = new Set<StandInMaker>();

/** Each copy of the package knows its own objects, and asks the copy before it about the others. */
export function addStandInMaker(make: StandInMaker): void {
  if (added.has(make)) return;
  added.add(make);
  const earlier = (globalThis as { [SITE_HOOK]?: Hook })[SITE_HOOK];
  const hook: Hook = (value, method, site) =>
    typeof value !== 'object' || value === null
      ? value
      : (make(value, method, site) ?? earlier?.(value, method, site) ?? value);
  Reflect.defineProperty(globalThis, SITE_HOOK, { value: hook, configurable: true, writable: true });
}
