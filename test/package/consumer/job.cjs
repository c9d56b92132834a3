// What a new user does first, through whichever loader is given: report, assert, and read back from every output.
const assert = require('node:assert');
const { mkdtempSync } = require('node:fs');

module.exports = async function job(load) {
  const { reporter } = await load('eventrail');
  const { JsonLogSubscriber, MessagePackLogSubscriber, readEvents } = await load('eventrail/log');
  const { openStore, PrismaSubscriber } = await load('eventrail/prisma');
  const { assertEventReported } = await load('eventrail/testing');

  const folder = mkdtempSync('run-');
  const store = await openStore({ url: `file:${folder}/events.db` });
  reporter.subscribe(new JsonLogSubscriber({ destination: `${folder}/events.jsonl` }));
  reporter.subscribe(new MessagePackLogSubscriber({ destination: `${folder}/events.msgpack` }));
  reporter.subscribe(new PrismaSubscriber({ store }));
  const heard = reporter.once('order.*');

  const { id } = await assertEventReported('order.placed', { tags: { checkout: true } }, () =>
    reporter.tagged('checkout', async () => reporter.notify('order.placed', { at: new Date(0), password: 'hunter2' })),
  );
  await reporter.close();

  const copies = [await heard, ...(await store.events.all())];
  for (const log of ['jsonl', 'msgpack'])
    for await (const event of readEvents(`${folder}/events.${log}`)) copies.push(event);
  await store.close();
  assert.equal(copies.length, 4);
  for (const event of copies) {
    assert.equal(event.id, id);
    assert.equal(JSON.stringify(event.payload), '{"at":"1970-01-01T00:00:00.000Z","password":"[FILTERED]"}');
    assert.equal(event.sourceLocation.filepath, 'job.cjs');
  }
  return 'done';
};
