import { parseDuration } from '../../core/runtime/duration.js';
import { parseTimestamp } from '../../formats/timestamp.js';
import { UsageError } from '../exit.js';

const TIME = /^(\d{4}-\d\d-\d\d)(?:[Tt ](\d\d:\d\d)(:\d\d(?:\.\d{1,9})?)? ?([Zz]|[+-]\d\d:?\d\d)?)?$/;
const NS_PER_MS = 1_000_000n;
const [EARLIEST, LATEST] = [-(2n ** 63n), 2n ** 63n - 1n];

function parseTime(text: string): bigint | undefined {
  const [, day, minute = '00:00', second = ':00', zone] = TIME.exec(text) ?? [];
  if (day === undefined) return undefined;
  const time = parseTimestamp(`${day}T${minute}${second}${zone ?? 'Z'}`);
  if (time === undefined || zone !== undefined) return time;
  // With no zone it is local, as the times of the pretty format are.
  return time + BigInt(Date.parse(`${day}T${minute}`) - Date.parse(`${day}T${minute}Z`)) * NS_PER_MS;
}

/** Nanoseconds since the epoch, from a span back from now or from a time. */
export function momentOf(flag: string, given: string): bigint {
  const ago = parseDuration(given);
  const moment = ago === undefined ? parseTime(given.trim()) : BigInt(Math.round(Date.now() - ago)) * NS_PER_MS;
  if (moment !== undefined) return moment < EARLIEST ? EARLIEST : moment > LATEST ? LATEST : moment;
  throw new UsageError(
    `--${flag} takes a span with its unit (30s, 15m, 2h, 7d, 4w) or a time (2026-03-01, 2026-03-01T09:30:00Z), ` +
      `not ${JSON.stringify(given)}.`,
  );
}
