import { type ClockToInstant, Zone } from '../text/zone.js';

/** The zone of an IANA name or an offset. Throws an error that names `place` when there is no such zone. */
export function checkZone(name: unknown, place: string): ClockToInstant {
  const text = typeof name === 'string' ? name : '';
  // Node 20's Intl does not take an offset as a zone.
  const shiftMs = /^[+-]\d\d:?\d\d$/.test(text) ? Date.parse(`1970-01-01T00:00:00${text}`) : NaN;
  if (!Number.isNaN(shiftMs)) return (clockMs) => clockMs + shiftMs;
  const zone = Zone.named(text);
  if (zone !== undefined) return zone.instantOf;
  throw new TypeError(`Unknown zone ${JSON.stringify(text)} in ${place}: use one such as UTC, Europe/Paris or +05:30.`);
}
