import { cutText } from '../../core/internal-runtime.js';
import { durationText } from '../../formats/text/time-text.js';

const WHOLE = new Intl.NumberFormat('en-US');
const COMPACT = new Intl.NumberFormat('en-US', { notation: 'compact' });

export function formatCount(count: number): string {
  return WHOLE.format(count);
}

/** `1.2K`, for an axis. */
export function formatShortCount(count: number): string {
  return COMPACT.format(count);
}

/** Any number. A small one keeps three digits. */
export function formatFigure(figure: number, isShort: boolean): string {
  if (Math.abs(figure) < 1) return String(Number(figure.toPrecision(3)));
  return (isShort ? COMPACT : WHOLE).format(figure);
}

/** `1 event`, `1,200 events`. */
export function countOf(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function formatDuration(ms: number): string {
  return durationText(ms, { space: true });
}

/** A percentage that is never rounded to 0% or 100% unless it is exact. */
export function formatShare(part: number, whole: number): string {
  if (part === 0) return '0%';
  if (part === whole) return '100%';
  const percent = (100 * part) / whole;
  return percent < 0.1 ? '<0.1%' : `${Math.min(percent, 99.9).toFixed(1)}%`;
}

/** A percentage for an SVG attribute. Bars use SVG because the content security policy forbids `style` attributes. */
export function percentOf(part: number, whole: number): string {
  return `${(whole > 0 ? (100 * part) / whole : 0).toFixed(3)}%`;
}

/** Truncates text with an ellipsis, without splitting a surrogate pair. */
export function shorten(text: string, length: number): string {
  return text.length <= length ? text : `${cutText(text, length)}…`;
}
