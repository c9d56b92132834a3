import { resolve } from 'node:path';
import { checkOptionNames } from '../core/internal-runtime.js';

/** How a subscriber queues, batches and retries. */
export interface DeliveryOptions {
  /** For `stats()`, metrics and error messages. By default the name of its class. */
  name?: string | undefined;
  /** 1,000 by default. */
  maxBatchEvents?: number | undefined;
  /** Measured as JSON lines. A larger event is sent in a batch of its own. 1 MiB by default. */
  maxBatchBytes?: number | undefined;
  /** How long an event waits for others to fill its batch. 100 ms by default. */
  batchDelayMs?: number | undefined;
  /** The memory limit for queued events. Above it, new events are dropped and counted. 64 MiB by default. */
  maxQueueBytes?: number | undefined;
  /** The timeout for one attempt to send one batch. 10 seconds by default. */
  timeoutMs?: number | undefined;
  /** The delay before the first retry. It doubles with each failure. 100 ms by default. */
  retryDelayMs?: number | undefined;
  /** The longest delay between retries. 10 seconds by default. */
  maxRetryDelayMs?: number | undefined;
  /**
   * How long a process that is ready to exit waits while the destination accepts no events. By default 5 seconds, or
   * `timeoutMs` if the destination is slow but has not failed.
   */
  exitTimeoutMs?: number | undefined;
  /** A directory on a local disk that stores events until they are acknowledged. Use one per destination. */
  spool?: string | undefined;
  /** The size limit for the whole spool directory. 1 GiB by default. */
  maxSpoolBytes?: number | undefined;
  /** Syncs each spool write to disk, so that events also survive a power cut. Off by default. */
  spoolFsync?: boolean | undefined;
}

const MIB = 1024 * 1024;

const NUMBERS = {
  maxBatchEvents: { fallback: 1000, min: 1 },
  maxBatchBytes: { fallback: MIB, min: 1 },
  batchDelayMs: { fallback: 100, min: 0 },
  maxQueueBytes: { fallback: 64 * MIB, min: 1 },
  timeoutMs: { fallback: 10_000, min: 1 },
  retryDelayMs: { fallback: 100, min: 1 },
  maxRetryDelayMs: { fallback: 10_000, min: 1 },
  exitTimeoutMs: { fallback: 5000, min: 0 },
  maxSpoolBytes: { fallback: 1024 * MIB, min: 4096 },
};

type NumberName = keyof typeof NUMBERS;

export interface DeliverySettings extends Readonly<Record<NumberName, number>> {
  readonly spool: string | undefined;
  readonly spoolFsync: boolean;
  /** Added to `exitTimeoutMs` while no attempt has failed. */
  readonly exitGraceMs: number;
}

/** The keys of `DeliveryOptions`, for a subclass that checks them together with its own options. */
export const DELIVERY_OPTION_NAMES: readonly (keyof DeliveryOptions)[] = [
  ...(Object.keys(NUMBERS) as NumberName[]),
  'spool',
  'spoolFsync',
  'name',
];

/** Returns `value` if it is a whole number of `min` or more. `what` names the option in the error. */
export function checkWholeNumber(value: unknown, min: number, what: string): number {
  if (typeof value === 'number' && Number.isSafeInteger(value) && value >= min) return value;
  const given = typeof value === 'number' ? String(value) : `a value of type ${typeof value}`;
  throw new TypeError(`The ${what} must be a whole number of ${min} or more, not ${given}.`);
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
  const numbers = Object.entries(NUMBERS).map(([name, { fallback, min }]) => [
    name,
    checkWholeNumber(options[name as NumberName] ?? fallback, min, `${name} of ${place}`),
  ]);
  const checked = Object.fromEntries(numbers) as Record<NumberName, number>;
  return {
    ...checked,
    exitGraceMs: options.exitTimeoutMs === undefined ? checked.timeoutMs - checked.exitTimeoutMs : 0,
    spool: spool === undefined ? undefined : resolve(spool),
    spoolFsync,
  };
}
