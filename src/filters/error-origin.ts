import type { JsonObject, JsonValue, ReportedEvent } from '../core/index.js';
import { isJsonObject } from '../core/internal-secrets.js';

export type ErrorValue = JsonObject & { name: string; message: string };

const LONGEST_FRAME = 1000;
const NOT_THE_APP = /node_modules|^node:|^internal\/|^native$|^<anonymous>$|^index \d+$/;

/** Whether a value is the snapshot of an `Error`. */
export function isErrorValue(value: JsonValue | undefined): value is ErrorValue {
  return isJsonObject(value) && typeof value.name === 'string' && typeof value.message === 'string';
}

export function errorIn({ payload: { error, err } }: ReportedEvent): ErrorValue | undefined {
  return [error, err].find(isErrorValue);
}

/**
 * Leaves out what changes from one release to the next: the folder of the deployment, and the line, unless the function
 * has no name.
 */
function placeOf(label: string | undefined, file: string, line: string | number | undefined): string {
  const short = file.split(/[\\/]/).slice(-2).join('/');
  const isNamed = label !== undefined && label !== '' && !label.includes('<anonymous>');
  return isNamed ? `${label} (${short})` : `${short}${line === undefined ? '' : `:${line}`}`;
}

/** The first frame of the application's own code, or else the first of all. */
function placeInStack(stack: string): string | undefined {
  let first: string | undefined;
  for (const line of stack.split('\n')) {
    const frame = line.length > LONGEST_FRAME ? undefined : /^\s+at (?:async )?(.*)/.exec(line)?.[1];
    if (frame === undefined) continue;
    const opening = frame.endsWith(')') ? frame.indexOf(' (') : -1;
    const location = opening < 0 ? frame : frame.slice(opening + 2, -1);
    const [, file = location, lineNumber] = /^(.*):(\d+):\d+$/.exec(location) ?? [];
    const place = placeOf(opening < 0 ? undefined : frame.slice(0, opening), file, lineNumber);
    if (!NOT_THE_APP.test(file)) return place;
    first ??= place;
  }
  return first;
}

/** Where an event's error was thrown. Without a stack it is the event's call site, or else its route. */
export function originOf(event: ReportedEvent): string | undefined {
  const { sourceLocation: site, payload } = event;
  const stack = errorIn(event)?.stack;
  const thrown = typeof stack === 'string' ? placeInStack(stack) : undefined;
  const route = typeof payload.route === 'string' ? payload.route : undefined;
  return thrown ?? (site ? placeOf(site.label, site.filepath, site.lineno) : route);
}
