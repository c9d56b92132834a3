const UNIT_MS: Readonly<Record<string, number>> = { ms: 1, s: 1e3, m: 6e4, h: 36e5, d: 864e5, w: 6048e5 };

// A capital M is not accepted: it would mean months to some and minutes to others.
const PART = /(\d{1,15}(?:\.\d{1,9})?) ?(ms|s|m|h|d|w)(?: (?=\d))?/gy;

/** Converts a duration such as `'15m'`, `'1h30m'` or `'90d'` to milliseconds. Returns `undefined` for any other text. */
export function parseDuration(given: string): number | undefined {
  const text = given.trim();
  let [ms, length] = [0, 0];
  for (const [part, amount, unit = ''] of text.matchAll(PART)) {
    ms += Number(amount) * (UNIT_MS[unit] as number);
    length += part.length;
  }
  return length > 0 && length === text.length ? ms : undefined;
}
