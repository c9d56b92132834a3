import { resolve } from 'node:path';
import { checkOptionNames } from '../core/runtime/known-options.js';

/** How a subscriber queues, batches and retries. */
export interface DeliveryOptions {
  /** 1,000 by default. */
  maxBatchEvents?: number | undefined;
  /** Counted as JSON lines; a larger event travels alone. 1 MiB by default. */
  maxBatchBytes?: number | undefined;
  /** How long an event waits for others to fill its batch. 100 ms by default. */
  batchDelayMs?: number | undefined;
  /** The memory for waiting events. Past it, new ones are dropped and counted. 64 MiB by default. */
  maxQueueBytes?: number | undefined;
  /** For one attempt at one batch. 10 seconds by default. */
  timeoutMs?: number | undefined;
  /** The wait before the first retry, which doubles with each failure. 100 ms by default. */
  retryDelayMs?: number | undefined;
  /** Where the doubling stops. 10 seconds by default. */
  maxRetryDelayMs?: number | undefined;
  /**
   * How long a process with nothing else to do waits for a destination that takes nothing. By default 5 seconds, or
   * `timeoutMs` for one that is slow and has not failed.
   */
  exitTimeoutMs?: number | undefined;
  /** A directory on a local disk, for this destination alone, where events wait until it has acknowledged them. */
  spool?: string | undefined;
  /** For the whole directory. 1 GiB by default. */
  maxSpoolBytes?: number | undefined;
  /** Waits for the disk at each write to the spool, so that events also survive a power cut. Off by default. */
  spoolFsync?: boolean | undefined;
}

const MIB = 1024 * 1024;

const NUMBERS = {
  maxBatchEvents: { fallback: 1000, least: 1 },
  maxBatchBytes: { fallback: MIB, least: 1 },
  batchDelayMs: { fallback: 100, least: 0 },
  maxQueueBytes: { fallback: 64 * MIB, least: 1 },
  timeoutMs: { fallback: 10_000, least: 1 },
  retryDelayMs: { fallback: 100, least: 1 },
  maxRetryDelayMs: { fallback: 10_000, least: 1 },
  exitTimeoutMs: { fallback: 5000, least: 0 },
  maxSpoolBytes: { fallback: 1024 * MIB, least: 4096 },
};

type NumberName = keyof typeof NUMBERS;

export interface DeliverySettings extends Readonly<Record<NumberName, number>> {
  readonly spool: string | undefined;
  readonly spoolFsync: boolean;
  /** Added to `exitTimeoutMs` while no attempt has failed. */
  readonly exitGraceMs: number;
}

/** The keys of `DeliveryOptions`, for a subclass that checks its own options beside them. */
export const DELIVERY_OPTION_NAMES: readonly (keyof DeliveryOptions)[] = [
  ...(Object.keys(NUMBERS) as NumberName[]),
  'spool',
  'spoolFsync',
];

/** Returns `value` if it is a whole number of `least` or more. `what` names the option and its place. */
export function checkWholeNumber(value: unknown, least: number, what: string): number {
  if (typeof value === 'number' && Number.isSafeInteger(value) && value >= least) return value;
  const given = typeof value === 'number' ? String(value) : `a value of type ${typeof value}`;
  throw new TypeError(`The ${what} must be a whole number of ${least} or more, not ${given}.`);
}

/** Checks the options and fills in the defaults. */
export function settingsOf(options: DeliveryOptions, place: string): DeliverySettings {
  checkOptionNames(options, DELIVERY_OPTION_NAMES, place);
  const { spool, spoolFsync = false } = options;
  if (spool !== undefined && (typeof spool !== 'string' || spool === '')) {
    throw new TypeError(`The spool of ${place} must be the path of a directory.`);
  }
  if (typeof spoolFsync !== 'boolean') throw new TypeError(`The spoolFsync of ${place} must be true or false.`);
  if (spoolFsync && spool === undefined) throw new TypeError(`The spoolFsync of ${place} needs a spool.`);
  const numbers = Object.entries(NUMBERS).map(([name, { fallback, least }]) => [
    name,
    checkWholeNumber(options[name as NumberName] ?? fallback, least, `${name} of ${place}`),
  ]);
  const checked = Object.fromEntries(numbers) as Record<NumberName, number>;
  return {
    ...checked,
    exitGraceMs: options.exitTimeoutMs === undefined ? checked.timeoutMs - checked.exitTimeoutMs : 0,
    spool: spool === undefined ? undefined : resolve(spool),
    spoolFsync,
  };
}
