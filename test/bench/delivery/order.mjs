/** Reports one event of about 420 bytes as JSON. */
export function reportOrder(reporter, n) {
  reporter.notify('order.placed', {
    orderId: n,
    total: 129.95,
    currency: 'EUR',
    items: [
      { sku: 'A-100', quantity: 2 },
      { sku: 'B-7', quantity: 1 },
    ],
    shipping: { country: 'NL', method: 'standard' },
  });
}
