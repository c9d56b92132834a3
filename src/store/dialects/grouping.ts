// How several dialects scan and group events.
import type { Grouping, Scans } from './dialect.js';

type JsonReading = Pick<Grouping, 'jsonAt' | 'isTooHard'>;

export const scansOf = (stepMs: number): Scans => ({
  stepMs,
  maxGrowth: 2,
  maxWindowRows: 500_000,
  maxGroups: 8000,
  readRows: [64, 1000],
});

/** For a database whose JSON functions fail on the rows that are too hard. */
export function avoidingHardJson({ jsonAt, isTooHard }: JsonReading): JsonReading {
  return { isTooHard, jsonAt: (...at) => `CASE WHEN ${isTooHard(...at)} THEN NULL ELSE ${jsonAt(...at)} END` };
}

/** No number is longer in JSON. */
const NUMBER_LENGTH = 32;

/** Leaves all arithmetic to JavaScript. `lines` is the aggregate that joins texts with line breaks. */
export function listingNumbers(duration: string, lines: (text: string) => string): Omit<Grouping, keyof JsonReading> {
  return {
    duration,
    select: 'SELECT',
    numbers: (json) => lines(json === undefined ? duration : `SUBSTR(${json}, 1, ${NUMBER_LENGTH})`),
    bands: undefined,
    readNumbers: (text) => text.split('\n').map(Number).filter(Number.isFinite),
    groupsByTestedFields: false,
  };
}
