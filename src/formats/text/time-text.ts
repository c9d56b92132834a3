import { timestampToMs } from '../../core/internal-event.js';

const TOKEN = /YYYY|MM|DD|HH|mm|ss|S{1,9}|Z/g;

const pad = (value: number, width = 2): string => String(value).padStart(width, '0');

function offsetOf(date: Date): string {
  const minutes = Math.abs(date.getTimezoneOffset());
  return `${date.getTimezoneOffset() > 0 ? '-' : '+'}${pad(Math.floor(minutes / 60))}:${pad(minutes % 60)}`;
}

const PARTS: Readonly<Record<string, (date: Date) => string>> = {
  YYYY: (date) => pad(date.getFullYear(), 4),
  MM: (date) => pad(date.getMonth() + 1),
  DD: (date) => pad(date.getDate()),
  HH: (date) => pad(date.getHours()),
  mm: (date) => pad(date.getMinutes()),
  ss: (date) => pad(date.getSeconds()),
  Z: offsetOf,
};

/** Returns a time formatter: `'iso'` for UTC, or a pattern in local time such as `'YYYY-MM-DD HH:mm:ss.SSS Z'`. */
export function timeWriter(pattern: string): (timestamp: bigint) => string {
  if (pattern === 'iso') return (timestamp) => new Date(timestampToMs(timestamp)).toISOString();
  if (typeof pattern !== 'string' || pattern.search(TOKEN) < 0) {
    throw new TypeError(
      `Unknown time format ${JSON.stringify(pattern)}: use 'iso', or a pattern of YYYY MM DD HH mm ss SSS Z.`,
    );
  }
  return (timestamp) => {
    const date = new Date(timestampToMs(timestamp));
    const fraction = (): string => pad(Math.abs(Number(timestamp % 1_000_000_000n)), 9);
    return pattern.replace(TOKEN, (token) => PARTS[token]?.(date) ?? fraction().slice(0, token.length));
  };
}

/** A duration to about three digits: `420µs`, `12.3ms`, `1.5s`, `2m 5s`, `1h 30m`. `space` gives `1.5 s`. */
export function durationText(ms: number, { space = false } = {}): string {
  const rounded = Number(ms.toPrecision(3));
  const gap = space ? ' ' : '';
  if (rounded === 0) return `0${gap}ms`;
  if (Math.abs(rounded) < 1) return `${Math.round(ms * 1000)}${gap}µs`;
  if (rounded < 1000) return `${rounded}${gap}ms`;
  if (rounded < 60_000) return `${rounded / 1000}${gap}s`;
  const seconds = Math.round(ms / 1000);
  const minutes = Math.floor(seconds / 60);
  return minutes < 60 ? `${minutes}m ${seconds % 60}s` : `${Math.floor(minutes / 60)}h ${minutes % 60}m`;
}
