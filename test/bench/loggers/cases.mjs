import { createRequire } from 'node:module';

export const SECRET = 'hunter2';

const order = (n) => ({
  orderId: n,
  total: (1000 + (n % 90_000)) / 100,
  currency: 'EUR',
  customer: { id: n % 977, email: 'buyer@example.test', password: SECRET },
  items: ['book', 'lamp'],
});

/**
 * Each case gives the number of events in a round, `marks` that every record must hold, and `prepare`, which returns
 * the maker of the nth payload.
 */
export const CASES = {
  request: { events: 100_000, secretPath: 'customer.password', marks: ['buyer@', 'lamp'], prepare: () => order },
  error: {
    events: 30_000,
    marks: ['Card declined', 'Gateway timed out', 'E_DECLINED', 'cases.mjs:'],
    prepare: () => (n) => ({
      orderId: n,
      err: Object.assign(new Error('Card declined', { cause: new Error('Gateway timed out') }), { code: 'E_DECLINED' }),
    }),
  },
  webhooks: {
    events: 329 * 20,
    prepare() {
      const payloads = createRequire(import.meta.url)('@octokit/webhooks-examples').flatMap(({ examples }) => examples);
      return (n) => payloads[n % payloads.length];
    },
  },
  'changing keys': {
    events: 40_000,
    secretPath: 'password',
    marks: ['"flag'],
    prepare: () => (n) => ({ [`user${n}`]: n, [`flag${n}`]: 'on', password: SECRET }),
  },
  'disabled debug': { events: 2_000_000, disabled: true, prepare: () => order },
};
