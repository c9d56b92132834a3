const NS_PER_SECOND = 1_000_000_000n;
const RFC_3339 = /^(\d{4}-\d\d-\d\d)[Tt ](\d\d:\d\d:\d\d)(?:\.(\d{1,12}))?([Zz]|[+-]\d\d:?\d\d)$/;

/** The start of the second that a timestamp is in, in nanoseconds. */
export function startOfSecond(timestamp: bigint): bigint {
  return timestamp - (((timestamp % NS_PER_SECOND) + NS_PER_SECOND) % NS_PER_SECOND);
}

/** RFC 3339 in UTC, with nine digits. */
export function formatTimestamp(timestamp: bigint): string {
  const second = startOfSecond(timestamp);
  const digits = (timestamp - second).toString().padStart(9, '0');
  return `${new Date(Number(second / 1_000_000n)).toISOString().slice(0, -4)}${digits}Z`;
}

/** The exact nanoseconds of an RFC 3339 time, or `undefined` when the text is not one. */
export function parseTimestamp(text: string): bigint | undefined {
  const [, date, time = '', fraction = '', zone = ''] = RFC_3339.exec(text) ?? [];
  if (date === undefined) return undefined;
  const ms = Date.parse(`${date}T${time}${zone.toUpperCase()}`);
  // Date.parse rolls 30 February over into March.
  if (Number.isNaN(ms) || (date.slice(8) > '28' && !new Date(date).toISOString().startsWith(date))) return undefined;
  return BigInt(ms) * 1_000_000n + BigInt(fraction.slice(0, 9).padEnd(9, '0'));
}

export function timestampToMs(timestamp: bigint): number {
  return Number(timestamp / 1_000_000n);
}

/** Nanoseconds from a finite number of milliseconds, which may have a fraction. */
export function msToTimestamp(ms: number): bigint {
  const whole = Math.floor(ms);
  return BigInt(whole) * 1_000_000n + BigInt(Math.round((ms - whole) * 1e6));
}
