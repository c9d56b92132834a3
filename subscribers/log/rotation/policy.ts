import { checkOptionNames } from '../../../src/core/internal-runtime.js';

/** When a log starts a new file, and what happens to the old ones. */
export interface RotateOptions {
  /** The maximum file size, in bytes or as `'20MB'` or `'512KiB'`. A larger record gets a file to itself. */
  size?: number | string | undefined;
  /** In local time. A week starts on Monday. */
  every?: 'hour' | 'day' | 'week' | 'month' | undefined;
  /** How many rotated files to keep. By default none is ever removed. */
  keep?: number | undefined;
  /** Compresses rotated files, in the background. */
  gzip?: boolean | undefined;
}

export interface RotationPolicy {
  readonly sizeBytes: number;
  readonly keep: number;
  readonly gzip: boolean;
  readonly byTime: boolean;
  /** The label of the period that a time is in, as used in the names of rotated files. */
  periodOf(ms: number): string;
}

const PERIODS = ['hour', 'day', 'week', 'month'];

function bytesIn(size: unknown): number {
  const [, amount, prefix = '', binary] = /^\s*(\d+(?:\.\d+)?) ?(?:([kmgt])(i)?)?b?\s*$/i.exec(String(size)) ?? [];
  const power = prefix === '' ? 0 : 'kmgt'.indexOf(prefix.toLowerCase()) + 1;
  const bytes = Math.floor(Number(amount) * (binary === undefined ? 1000 : 1024) ** power);
  if (bytes >= 1) return bytes;
  throw new TypeError(`The option "rotate.size" must be a number of bytes, or a size such as '20MB' or '512KiB'.`);
}

function periodOf(ms: number, every: RotateOptions['every']): string {
  const date = new Date(ms);
  if (every === 'week') date.setDate(date.getDate() - ((date.getDay() + 6) % 7));
  if (every === 'month') date.setDate(1);
  const two = (value: number): string => String(value).padStart(2, '0');
  const day = `${date.getFullYear()}-${two(date.getMonth() + 1)}-${two(date.getDate())}`;
  return every === 'hour' ? `${day}T${two(date.getHours())}` : day;
}

export function rotationPolicy(options: RotateOptions): RotationPolicy {
  checkOptionNames(options, ['size', 'every', 'keep', 'gzip'], 'the option "rotate"');
  const { size, every, keep = Infinity, gzip = false } = options;
  if (size === undefined && every === undefined)
    throw new TypeError('The option "rotate" needs "size", "every" or both.');
  if (every !== undefined && !PERIODS.includes(every)) {
    throw new TypeError(`The option "rotate.every" must be one of ${PERIODS.join(', ')}.`);
  }
  if (keep !== Infinity && !(Number.isInteger(keep) && keep >= 0)) {
    throw new TypeError('The option "rotate.keep" must be a whole number of files.');
  }
  if (typeof gzip !== 'boolean') throw new TypeError('The option "rotate.gzip" must be true or false.');
  const sizeBytes = size === undefined ? Infinity : bytesIn(size);
  return { sizeBytes, keep, gzip, byTime: every !== undefined, periodOf: (ms) => periodOf(ms, every) };
}
