import type { AnyReporter, Level } from '../../core/index.js';
import { report, siteOf } from '../../core/internal.js';
import { checkLevel, type Entry, type EventName, type RegisteredCatalog } from '../../core/internal-event.js';
import { CHECKED_ELSEWHERE, checkOptions, FUNCTION, type Rule } from '../../core/internal-runtime.js';
import { tryOption, refOrUndefined } from './call-option.js';
import { type Exchange, exchangesOf } from './exchange.js';
import { type MaybeRef, type RequestSettings, requestSettings } from './options.js';
import type { Outcome } from './payload.js';

/** Any name, with those of the registered catalogue offered first. */
export type TrackedName = EventName<RegisteredCatalog> | (string & {});

type FromRequest<Args extends unknown[], T> = T | ((...args: Args) => T);

export interface TrackOptions<Args extends unknown[]> {
  /** By default the reporter of `requestEvents`, or else the shared one. */
  reporter?: AnyReporter | undefined;
  payload?: Readonly<Record<string, unknown>> | ((...args: Args) => object | undefined) | undefined;
  target?: FromRequest<Args, MaybeRef>;
  group?: FromRequest<Args, MaybeRef>;
  /** Whether to report, called for each completed response. By default the status must be below 400. */
  if?: ((...args: Args) => unknown) | undefined;
  level?: Level | undefined;
  /** A human-readable message. `{path}` placeholders are filled from the payload. */
  message?: string | undefined;
}

const VALUE: Rule = [(value) => typeof value === 'function' || typeof value === 'object', 'an object or a function'];

const RULES: Record<keyof TrackOptions<never>, Rule> = {
  reporter: CHECKED_ELSEWHERE,
  payload: VALUE,
  target: VALUE,
  group: VALUE,
  if: FUNCTION,
  level: [(value) => Boolean(checkLevel(value, 'track()')), 'a level'],
  message: [(value) => typeof value === 'string', 'a string'],
};

export interface Tracker<Args extends unknown[]> {
  /** Settings that reuse the exchange of `requestEvents`, or else open one that reports no `http.request`. */
  settingsFor(request: object): RequestSettings<never>;
  /** Reports the event if the outcome calls for it. */
  report(exchange: Exchange, outcome: Outcome, args: Args): void;
}

/** The framework-independent part of `track`. The event's call site is where `entry` was called. */
export function tracker<Args extends unknown[]>(
  name: string,
  options: TrackOptions<Args>,
  entry: Entry,
): Tracker<Args> {
  if (typeof name !== 'string' || name === '') throw new TypeError("track() takes the event's name first.");
  checkOptions(options, RULES, 'track()');
  const { reporter, level, message } = options;
  const quiet = requestSettings<never>({ reporter, ignore: '*', requestIdHeader: false, clientInfo: false });
  const site = siteOf(quiet.handle, entry);
  return {
    settingsFor: (request) => {
      const handle = reporter === undefined ? exchangesOf(request)[0]?.speaker : undefined;
      return handle === undefined ? quiet : { ...quiet, handle };
    },
    report: (exchange, { status, aborted }, args) => {
      const handle = reporter === undefined ? exchange.speaker : quiet.handle;
      if (aborted || status === undefined) return;
      if (options.if === undefined ? status >= 400 : !tryOption(handle, 'if', options.if, args)) return;
      const read = (key: 'payload' | 'target' | 'group'): unknown => {
        const given = options[key];
        return typeof given === 'function' ? tryOption<Args, unknown>(handle, key, given, args) : given;
      };
      const target = refOrUndefined(read('target') as MaybeRef);
      const group = refOrUndefined(read('group') as MaybeRef);
      const about = { level, source: 'http', message, target, group };
      report(handle, 'business', { name, payload: () => read('payload'), options: about, site });
    },
  };
}
