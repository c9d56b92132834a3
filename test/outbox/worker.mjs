// A process for the tests that kill or outwait one: node worker.mjs SCENARIO URL [ARGUMENT]
import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { reporter } from 'eventrail';
import { HttpSubscriber } from 'eventrail/network';
import { openStore, StoreSubscriber } from 'eventrail/store';

const [scenario, url, argument] = process.argv.slice(2);
const store = await openStore({ url });
const subscribe = (outbox) => reporter.subscribe(new StoreSubscriber({ store, outbox }));
const finish = () => reporter.close({ timeoutMs: 50_000 }).then(() => store.close());

async function handleOrders() {
  subscribe();
  const table = new URL(url).searchParams.has('schema')
    ? `${new URL(url).searchParams.get('schema')}.points`
    : 'points';
  const mail = async ({ id }) => {
    console.log('mailing');
    await sleep(2);
    appendFileSync(argument, `${id}\n`);
  };
  const points = async ({ id }, { tx }) => {
    await tx.$executeRawUnsafe(`INSERT INTO ${table} (event_id) VALUES ('${id}')`);
    reporter.notify('points.given');
    console.log('counting');
    await sleep(1);
  };
  await store.handle('mail', 'order.placed', mail, { concurrency: 3 });
  await store.handle('points', 'order.placed', points, { transaction: true, concurrency: 2, ordered: true });
}

const SCENARIOS = {
  async orders() {
    await handleOrders();
    for (let at = 0; ; at++) {
      await store.record('order.placed', {}, { target: { type: 'Order', id: at % 5 } });
      console.log('committed');
      await sleep(5);
    }
  },
  finishOrders: () => handleOrders().then(finish),
  async poison() {
    const run = ({ id, payload }) => (payload.poison ? process.kill(process.pid, 'SIGKILL') : console.log(id));
    await store.handle('fragile', 'a', run, { attempts: 4, concurrency: 4 });
    await finish();
  },
  async down() {
    subscribe({ fixed: new HttpSubscriber({ url: argument }), stuck: { emit: () => new Promise(() => {}) } });
    await store.outbox.add('added', new HttpSubscriber({ url: argument }));
    await store.handle('failing', 'a', () => Promise.reject(new Error('no')), { retryDelayMs: 60_000 });
    await store.record('a');
    await sleep(1000);
  },
  async once() {
    await store.handle('mail', 'a', () => sleep(50).then(() => console.log('mailed')));
    await store.record('a');
  },
  async worker() {
    const handler = await store.handle('mail', 'a', () => void handler.stop(), { keepAlive: true });
    console.log('ready');
  },
  async large() {
    let count = 0;
    subscribe({ crm: { emit: () => void count++ } });
    await store.handle('mail', 'large', () => count++, { concurrency: 8 });
    for (const name of ['crm', 'mail']) await store.outbox.replay(name, '');
    await finish();
    console.log(count);
  },
};

await SCENARIOS[scenario]();
