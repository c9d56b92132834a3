/** The levels, from the least severe to the most. */
export const LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal'] as const;

/** How severe an event is. */
export type Level = (typeof LEVELS)[number];

/** Returns a level's rank, which is its index in `LEVELS`, or -1 for anything that is not a level. */
export function rankOf(level: unknown): number {
  switch (level) {
    case 'info':
      return 2;
    case 'debug':
      return 1;
    case 'trace':
      return 0;
    case 'warn':
      return 3;
    case 'error':
      return 4;
    case 'fatal':
      return 5;
    default:
      return -1;
  }
}

export const DEBUG = rankOf('debug');
export const INFO = rankOf('info');
export const WARN = rankOf('warn');
export const ERROR = rankOf('error');

export function isLevel(value: unknown): value is Level {
  return rankOf(value) >= 0;
}

export function unknownLevel(value: unknown, place: string): TypeError {
  const shown = typeof value === 'string' ? JSON.stringify(value.slice(0, 40)) : `of type ${typeof value}`;
  return new TypeError(`Unknown level ${shown} in ${place}: use one of ${LEVELS.join(', ')}.`);
}

/** Returns the level, or throws an error that names `place`. */
export function checkLevel(value: unknown, place: string): Level {
  if (isLevel(value)) return value;
  throw unknownLevel(value, place);
}
