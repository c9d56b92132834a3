import { HANDLE, type ReporterHandle } from '../engine/handle.js';
import { type Entry, keepingFrame } from '../event/call-site.js';
import type { SourceLocation } from '../event/event.js';
import { LEVELS } from '../event/levels.js';
import { type MeasureOptions, runMeasured } from './measure.js';
import { canUsePluginSite, notifyMethod, SITE } from './notify.js';

/** Takes a reporter's place in one call, whose location is written into the code. */
export class StandIn {
  readonly [HANDLE]: ReporterHandle;
  readonly [SITE]: SourceLocation;

  constructor(handle: ReporterHandle, site: SourceLocation) {
    this[HANDLE] = handle;
    this[SITE] = site;
  }
}

/** Code that the plugin of 0.1 or 0.2 built passes the location as `lastArgument`. */
function measure(
  this: { readonly [HANDLE]: ReporterHandle; readonly [SITE]?: SourceLocation },
  name: unknown,
  second: unknown,
  third?: unknown,
  fourth?: unknown,
  lastArgument?: SourceLocation,
): unknown {
  const [payload, fn, given] = typeof third === 'function' ? [second, third, fourth] : [undefined, second, third];
  const options = (given ?? undefined) as MeasureOptions | undefined;
  const site = this[SITE] ?? lastArgument;
  const siteSource = canUsePluginSite(site, options) ? site : (measure as Entry);
  return keepingFrame(runMeasured(this[HANDLE], name, payload, fn, options, siteSource));
}

/** The methods that have a call site, for a reporter and its stand-in alike. */
export const LOCATED_METHODS: Readonly<Record<string, unknown>> = {
  measure,
  ...Object.fromEntries((['notify', ...LEVELS] as const).map((name) => [name, notifyMethod(name)])),
};

export function addLocatedMethods(prototype: object): void {
  for (const [name, value] of Object.entries(LOCATED_METHODS)) {
    Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
  }
}

addLocatedMethods(StandIn.prototype);
