// Tells one kind of failure from another, in a way that lasts from release to release.
import type { JsonValue, ReportedEvent } from '../event/event.js';
import { ERROR, rankOf } from '../event/levels.js';
import { errorIn, framesToApp, isErrorValue, isNamed } from './error-origin.js';

const MESSAGE_LENGTH = 1000;
const EMAIL = /(?<![\w.+-])[\w.+-]+@[\w-]+(?:\.[\w-]+)+/g;
/** The folders before a file that has an extension, as in `/srv/blue/config.json`. */
const FOLDERS = /(?<![^\s'"`(])(?:file:\/\/|[A-Z]:)?[\\/](?:[^\s'"`\\/]+[\\/])+(?=[^\s'"`\\/]+\.[a-z]{1,5}\b)/g;
/** Prisma quotes the lines around a failed call, with their numbers. */
const QUOTED_SOURCE = /^[ →]*\d+ .*$|^ *\d+$/gm;

const DAY_OR_MONTH =
  /\b(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]{0,6},? )?(?:\d\d? )?(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]{0,6} (?=\d)/g;
/** Names with a digit in them: an error's code, a service, or the property in a TypeError. */
const NAME = /^(?:[A-Z]{2,}\d?(?:_[A-Z]{2,}\d?)+|S3|EC2)$/;
const WORD = /(?<=(?:reading|setting) ')([A-Za-z_$][\w$]{0,14})(?=')|[\w-]+/g;

/** Random letters change case far more often than the words of a name do. */
function isId(word: string): boolean {
  if (/\d|^[a-f]{6,}$|^[A-F]{6,}$|^[A-Z]+-[A-Z]{4,}$/.test(word)) return true;
  return (
    word.length >= 10 && /[a-z]/.test(word) && (word.match(/[a-z][A-Z]|[A-Z]{2}/g)?.length ?? 0) >= word.length / 4
  );
}

function wordWithoutId(word: string): string {
  if (NAME.test(word) || !isId(word)) return word;
  // `address1` is not `phone2`, but `user7` is `user42`.
  return /^(?=[a-f]*[g-z])[a-z]{3,}\d{1,9}$/.test(word) ? word.replace(/\d+/, '#') : '#';
}

/** The text with a `#` for each id, number, date and address. */
function withoutIds(text: string): string {
  const [first = '', ...others] = text.slice(0, 4 * MESSAGE_LENGTH).split('\n');
  return `${first} ${others.join('\n').replace(QUOTED_SOURCE, '')}`
    .replace(EMAIL, '#')
    .replace(FOLDERS, '')
    .replace(DAY_OR_MONTH, '')
    .replace(WORD, (word, property: string | undefined) => (property === undefined ? wordWithoutId(word) : word))
    .replace(/#(?:[.,:/+ ]{0,2}#)+/g, '#')
    .replace(/\s+/g, ' ')
    .slice(0, MESSAGE_LENGTH);
}

/** With no line and no folder, since any folder may be the deployment's. A bundler's hash is left out too. */
function placeOf(label: string | undefined, path: string): string {
  const file = (path.split(/[\\/]/).at(-1) as string).replace(/\?.*|(?<=^|[.-])(?=[a-z_]*\d)\w{8,}(?=\.)/gi, '');
  return isNamed(label) ? `${label} ${file}` : file;
}

/** The route or the job that failed, or else the place that reported the failure. */
function workOf({ name, source, payload, sourceLocation: site }: ReportedEvent): (JsonValue | undefined)[] {
  const { method, route, procedure, field, host, queue } = payload;
  const job = source === 'job' ? payload.name : undefined;
  return [
    name,
    method,
    route,
    procedure,
    field,
    typeof host === 'string' ? withoutIds(host) : null,
    queue,
    job,
    site && placeOf(site.label, site.filepath),
  ];
}

function partsOf(event: ReportedEvent): (JsonValue | undefined)[] {
  const error = errorIn(event);
  if (error === undefined) return [withoutIds(event.message ?? ''), ...workOf(event)];
  const frames = framesToApp(error.stack);
  const own = frames.find(({ isInApp }) => isInApp);
  const cause = isErrorValue(error.cause) ? [error.cause.name, error.cause.code] : [];
  // A library's frames, or those of a function with no name, do not say which of the application's calls failed.
  const isPlain = frames.length === 1 && isNamed(own?.label);
  const place = own && placeOf(own.label, own.file);
  return [error.name, withoutIds(error.message), ...cause, place, ...(isPlain ? [] : workOf(event))];
}

/** The texts that failures of one kind share, for an event that holds an error, or is at `error` or above. */
export function failureKindOf(event: ReportedEvent): string[] | undefined {
  if (errorIn(event) === undefined && rankOf(event.level) < ERROR) return undefined;
  return partsOf(event).map((part) => (typeof part === 'string' ? part : ''));
}
