// A made-up shop's day, the same on every run: the data of the screenshots.
const MINUTE_MS = 60_000;

function seededRandom(seed) {
  return () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
}

const gatewayError = {
  name: 'PaymentError',
  message: 'The payment gateway did not answer in time',
  stack: [
    'PaymentError: The payment gateway did not answer in time',
    '    at PaymentService.charge (src/payments/service.ts:88:13)',
    '    at async placeOrder (src/checkout/place-order.ts:41:19)',
    '    at async checkout (src/routes/checkout.ts:17:5)',
  ].join('\n'),
  retryable: true,
  cause: { name: 'TimeoutError', message: 'The operation was aborted due to timeout' },
};

const priceError = {
  name: 'TypeError',
  message: "Cannot read properties of undefined (reading 'amount')",
  stack: 'TypeError: Cannot read properties of undefined\n    at priceOf (src/catalog/prices.ts:23:31)',
};

/** The events of the 24 hours before `nowMs`. The gateway is down for a while, and fails one of the last orders too. */
export function shopEvents(nowMs, visits = 2400) {
  const random = seededRandom(7);
  const between = (low, high) => low + (high - low) * random() ** 2;
  const hex = (length) => Array.from({ length }, () => Math.floor(random() * 16).toString(16)).join('');
  const events = [];
  let orderId = 48_000;

  function add(name, startMs, durationMs, fields) {
    const time = Math.floor(startMs).toString(16).padStart(12, '0');
    const event = {
      id: `${time.slice(0, 8)}-${time.slice(8)}-7${hex(3)}-a${hex(3)}-${hex(12)}`,
      timestamp: BigInt(Math.round((startMs + (durationMs ?? 0)) * 1000)) * 1000n,
      level: 'info',
      name,
      payload: {},
      tags: {},
      ...(durationMs !== undefined && { durationMs: Number(durationMs.toFixed(3)) }),
      ...fields,
    };
    events.push(event);
    return event;
  }

  function checkout(at, who, fails) {
    const group = { type: 'Order', id: String(++orderId) };
    const total = Number(between(12, 420).toFixed(2));
    const waited = fails ? between(900, 1400) : between(140, 700);
    const request = add('http.request', at, waited + 96, {
      ...who,
      source: 'http',
      level: fails ? 'error' : 'info',
      payload: { method: 'POST', path: '/checkout', route: '/checkout', status: fails ? 502 : 201, queries: 2 },
    });
    const inside = { ...who, group, parentId: request.id, tags: { checkout: true, region: 'eu-west' } };
    add('cart.priced', at + 6, between(14, 38), { ...inside, payload: { items: 3, total, currency: 'EUR' } });
    add('order.placed', at + 48, undefined, {
      ...inside,
      source: 'model',
      message: `Order ${orderId} placed for €${total.toFixed(2)}`,
      payload: { orderId, total },
    });
    const payment = add(fails ? 'payment.failed' : 'payment.captured', at + 55, waited + 14, {
      ...inside,
      level: fails ? 'error' : 'info',
      target: { type: 'Payment', id: `p_${hex(5)}` },
      sourceLocation: { filepath: 'src/payments/service.ts', lineno: 74, label: 'charge' },
      payload: {
        amount: total,
        currency: 'EUR',
        card: { brand: 'visa', last4: '4242', token: '[FILTERED]' },
        attempt: 1,
        ...(fails && { error: gatewayError }),
      },
    });
    add('http.fetch', at + 62, waited, {
      ...inside,
      parentId: payment.id,
      source: 'http',
      level: fails ? 'warn' : 'info',
      payload: { method: 'POST', url: 'https://gateway.example/charges', ...(!fails && { status: 200 }) },
    });
    const delivery = (carrier, days) => ({ carrier, days, address: { city: 'Lyon', country: 'FR' } });
    const changes = {
      state: { from: 'open', to: fails ? 'held' : 'paid' },
      delivery: { from: delivery('post', 4), to: delivery('courier', 1) },
    };
    add('order.updated', at + waited + 75, undefined, {
      ...who,
      parentId: request.id,
      source: 'model',
      target: group,
      payload: { changes },
    });
    const job = { queue: 'mail', name: fails ? 'payment-failed' : 'receipt' };
    add('job.enqueued', at + waited + 80, undefined, { ...inside, source: 'job', payload: job });
    add('job.finished', at + waited + 900, between(60, 900), { context: {}, group, source: 'job', payload: job });
  }

  function visit(at, action) {
    const userId = 1000 + Math.floor(random() * 900);
    const release = nowMs - at < 240 * MINUTE_MS ? '2.14.0' : '2.13.2';
    const context = { requestId: `${hex(8)}-${hex(4)}`, userId, ip: `203.0.113.${userId % 250}`, release };
    const who = { context, actor: { type: 'User', id: String(userId) } };
    const minutesAgo = (nowMs - at) / MINUTE_MS;
    const isOutage = minutesAgo > 430 && minutesAgo < 490;
    const target = { type: 'Product', id: String(100 + Math.floor(random() * 80)) };
    if (action < 0.3) checkout(at, who, action < 0 || random() < (isOutage ? 0.9 : 0.015));
    else if (action < 0.36)
      add('stock.low', at, undefined, { context: {}, level: 'warn', target, payload: { left: 3 } });
    else if (action < 0.5) add('user.signed_in', at, undefined, { ...who, payload: { method: 'passkey' } });
    else if (action < 0.72) add('cart.item_added', at, undefined, { ...who, target, payload: { quantity: 1 } });
    else {
      const payload = { method: 'GET', path: `/products/${target.id}`, route: '/products/:id', status: 200 };
      const failure = release === '2.14.0' && target.id.endsWith('3') && { status: 500, error: priceError };
      const level = failure ? 'error' : 'info';
      add('http.request', at, between(4, 90), { ...who, source: 'http', level, payload: { ...payload, ...failure } });
    }
  }

  for (let step = 0; step < visits; step++) {
    const part = (step + random()) / visits;
    const busierByDay = part + 0.075 * Math.sin(2 * Math.PI * part + 0.6) - 0.075 * Math.sin(0.6);
    visit(nowMs - MINUTE_MS - (1 - busierByDay) * 1438 * MINUTE_MS, random());
  }
  [-1, 0.4, 0.33, 0.6, 0.9].forEach((action, at) => visit(nowMs - 50_000 + at * 9137, action));
  return events;
}
