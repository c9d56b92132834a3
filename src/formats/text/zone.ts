import { BoundedCache } from '../../core/internal-runtime.js';

const DAY_MS = 86_400_000;
const MAX_CACHED_ZONES = 600;
const MONTHS = ['Jan', 'Feb', 'Mar', 'Apr', 'May', 'Jun', 'Jul', 'Aug', 'Sep', 'Oct', 'Nov', 'Dec'];

const zones = new BoundedCache<string, Zone>(MAX_CACHED_ZONES);

/**
 * Converts a wall-clock time in some time zone to milliseconds since the epoch. `clockMs` is that wall-clock date and
 * time, parsed as if it were UTC.
 */
export type ClockToInstant = (clockMs: number) => number;

export const inUtc: ClockToInstant = (clockMs) => clockMs;
export const inLocalZone: ClockToInstant = (clockMs) => Date.parse(new Date(clockMs).toISOString().slice(0, -1));

/** The time zone in which a page shows times and reads the ones that are typed. */
export class Zone {
  static readonly UTC: Zone = new Zone('UTC');

  readonly name: string;
  #format: Intl.DateTimeFormat | undefined;

  private constructor(name: string) {
    this.name = name;
  }

  /** The zone of an IANA name, or `undefined` when there is none. */
  static named(name: string): Zone | undefined {
    const known = zones.get(name);
    if (known !== undefined) return known;
    const zone = new Zone(name);
    try {
      zone.offsetMs(0);
    } catch {
      return undefined;
    }
    zones.set(name, zone);
    return zone;
  }

  /** How far the zone's clocks are ahead of UTC at an instant. */
  offsetMs(ms: number): number {
    if (this.name === 'UTC') return 0;
    this.#format ??= new Intl.DateTimeFormat('en-US', { timeZone: this.name, timeZoneName: 'longOffset' });
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /GMT([+-])(\d\d):(\d\d)(?::(\d\d))?/.exec(this.#format.format(ms)) ?? [];
    return (sign === '-' ? -1000 : 1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
  }

  /** `UTC`, or such as `UTC+05:30`. */
  offsetLabel(ms: number): string {
    const offset = this.offsetMs(ms);
    return offset === 0
      ? 'UTC'
      : `UTC${offset < 0 ? '−' : '+'}${new Date(Math.abs(offset)).toISOString().slice(11, 16)}`;
  }

  /** The local date and time in the zone: `2026-03-01`, `Mar 1`, and `14:05:09.120`. */
  clock(ms: number): { date: string; day: string; time: string } {
    const shown = new Date(ms + this.offsetMs(ms));
    const [date = '', time = ''] = shown.toISOString().slice(0, -1).split('T');
    return { date, day: `${MONTHS[shown.getUTCMonth()] ?? ''} ${shown.getUTCDate()}`, time };
  }

  /**
   * Converts a local time, given as if it were UTC, to the real instant. As in Temporal, a repeated time means the
   * earlier one, and a skipped time moves forward.
   */
  readonly instantOf = (clockMs: number): number => {
    const earlier = clockMs - this.offsetMs(clockMs - DAY_MS);
    const later = clockMs - this.offsetMs(clockMs + DAY_MS);
    return [earlier, later].find((ms) => ms + this.offsetMs(ms) === clockMs) ?? earlier;
  };
}
