const UNIT_MS: Readonly<Record<string, number>> = { ms: 1, s: 1e3, m: 6e4, h: 36e5, d: 864e5, w: 6048e5 };

/** Converts a duration such as `'15m'` or `'90d'` to milliseconds. Returns `undefined` for any other text. */
export function parseDuration(text: string): number | undefined {
  // A capital M is not accepted: it would mean months to some and minutes to others.
  const [, amount, unit = ''] = /^(\d{1,15}(?:\.\d{1,9})?) ?(ms|s|m|h|d|w)$/.exec(text.trim()) ?? [];
  const scale = UNIT_MS[unit];
  return scale === undefined ? undefined : Number(amount) * scale;
}
