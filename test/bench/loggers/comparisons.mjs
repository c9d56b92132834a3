// What is compared with what. A pair is one side of ours, and the sides of which the fastest counts. A target is a case
// and the highest ratio, followed by a pair.
import { CASES } from './cases.mjs';

const PINO = ['pino, child', 'pino, mixin'];

export const BESIDE_PINO = {
  sides: ['eventrail', 'eventrail, register', ...PINO, 'pino, bare', 'pino, five keys at three depths'],
  cases: Object.keys(CASES),
  trials: 6,
  rounds: 20,
  pairs: [
    ['eventrail, register', ...PINO],
    ['eventrail', ...PINO],
    ['eventrail, register', 'pino, bare'],
    ['eventrail', 'pino, mixin'],
    ['eventrail', 'pino, five keys at three depths'],
  ],
  targets: [
    ['small', 1.5, 'eventrail', ...PINO],
    ['small', 1.2, 'eventrail, register', 'pino, bare'],
    ['webhooks', 1.85, 'eventrail', ...PINO],
    ['error', 1.6, 'eventrail', ...PINO],
    ['changing keys', 1.75, 'eventrail', ...PINO],
  ],
};

const OTHERS = ['winston', 'LogTape', 'evlog', 'tslog'];
const OTHER_CASES = ['small', 'error', 'webhooks', 'changing keys'];

export const BESIDE_OTHERS = {
  sides: [
    'eventrail',
    'eventrail, register',
    'eventrail, MessagePack',
    'pino, child',
    'pino, as documented',
    ...OTHERS,
  ],
  cases: OTHER_CASES,
  trials: 4,
  rounds: 12,
  pairs: ['pino, as documented', ...OTHERS].map((side) => ['eventrail, register', side]),
  targets: OTHER_CASES.flatMap((name) =>
    OTHERS.map((side) => [name, name === 'small' ? 0.65 : 1.2, 'eventrail, register', side]),
  ),
};
