import type { JsonObject, JsonValue, ReportedEvent } from '../event/event.js';
import { isJsonObject } from './objects.js';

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

export const isNamed = (label: string | undefined): label is string =>
  label !== undefined && label !== '' && !label.includes('<anonymous>');

/**
 * Leaves out what changes from one release to the next: the folder of the deployment, and the line, unless the function
 * has no name.
 */
function placeOf(label: string | undefined, file: string, line: string | number | undefined): string {
  const short = file.split(/[\\/]/).slice(-2).join('/');
  return isNamed(label) ? `${label} (${short})` : `${short}${line === undefined ? '' : `:${line}`}`;
}

export interface Frame {
  readonly label: string | undefined;
  readonly file: string;
  readonly line: string | undefined;
  readonly isInApp: boolean;
}

/** The frames of a stack as far as the first one in the application's own code. */
export function framesToApp(stack: JsonValue | undefined): Frame[] {
  const frames: Frame[] = [];
  for (const text of typeof stack === 'string' ? stack.split('\n') : []) {
    const frame = text.length > LONGEST_FRAME ? undefined : /^\s+at (?:async )?(.*)/.exec(text)?.[1];
    if (frame === undefined) continue;
    const opening = frame.endsWith(')') ? frame.indexOf(' (') : -1;
    const location = opening < 0 ? frame : frame.slice(opening + 2, -1);
    const [, file = location, line] = /^(.*):(\d+):\d+$/.exec(location) ?? [];
    const isInApp = !NOT_THE_APP.test(file);
    frames.push({ label: opening < 0 ? undefined : frame.slice(0, opening), file, line, isInApp });
    if (isInApp) break;
  }
  return frames;
}

/** Where an event's error was thrown. Without a stack it is the event's call site, or else its route. */
export function originOf(event: ReportedEvent): string | undefined {
  const { sourceLocation: site, payload } = event;
  const frames = framesToApp(errorIn(event)?.stack);
  const frame = frames.find(({ isInApp }) => isInApp) ?? frames[0];
  const thrown = frame && placeOf(frame.label, frame.file, frame.line);
  const route = typeof payload.route === 'string' ? payload.route : undefined;
  return thrown ?? (site ? placeOf(site.label, site.filepath, site.lineno) : route);
}
