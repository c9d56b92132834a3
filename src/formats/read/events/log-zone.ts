import { msToTimestamp, timestampToMs } from '../../../core/internal-event.js';
import { type ClockToInstant, inLocalZone } from '../../text/zone.js';
import type { Wrapping } from '../wrappers/wrapping.js';

const MINUTE_MS = 60_000;
const QUARTER_MS = 15 * MINUTE_MS;
const HOUR_MS = 60 * MINUTE_MS;
const MAX_OFFSET_MS = 14 * HOUR_MS;

const REPEATED = 'Its time has no zone and lies in the hour that repeats when clocks go back. The first is taken.';

/** The zone of the times in one input that do not name theirs. */
export class LogZone {
  readonly #given: ClockToInstant | undefined;
  /** Clocks change on a quarter of an hour, so the last answer serves the records that follow. */
  #last = { quarter: NaN, shiftMs: 0, repeats: false };

  constructor(given: ClockToInstant | undefined) {
    this.#given = given;
  }

  /** `clock` is the time as it was written, parsed as if it were UTC. */
  instantOf(clock: bigint, { time }: Wrapping, warn: (reason: string) => void): bigint {
    const clockMs = timestampToMs(clock);
    if (this.#given === undefined && time !== undefined) {
      // A container's zone is rarely the reader's. Its wrapper's time shows the offset.
      const gapMs = timestampToMs(time) - clockMs;
      const shiftMs = Math.round(gapMs / QUARTER_MS) * QUARTER_MS;
      if (Math.abs(shiftMs) <= MAX_OFFSET_MS && Math.abs(gapMs - shiftMs) < MINUTE_MS)
        return clock + msToTimestamp(shiftMs);
    }
    const quarter = Math.floor(clockMs / QUARTER_MS) * QUARTER_MS;
    if (quarter !== this.#last.quarter) {
      const instantOf = this.#given ?? inLocalZone;
      const instant = instantOf(quarter);
      this.#last = { quarter, shiftMs: instant - quarter, repeats: instantOf(quarter + HOUR_MS) - instant > HOUR_MS };
    }
    if (this.#last.repeats) warn(REPEATED);
    return clock + msToTimestamp(this.#last.shiftMs);
  }
}
