// Whichever version made the shared reporter, no level keeps a business event from a listener or from either store.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { loadBoth } from './load.mjs';

// A dependency may start listening before the application's own copy has loaded.
const heardEarly = [];
createRequire(import.meta.url)(process.argv[2]).reporter.on('*', ({ name }) => heardEarly.push(name));

const versions = await loadBoth();
const [released, current] = process.argv[2] === 'released' ? versions : versions.toReversed();
const { reporter } = current;
const [logged, forwarded, heard, errors] = [[], [], [], []];
const label = ({ name, tags }) => name + (tags.rolledBack ? ' rolled back' : '');
reporter.configure({ level: 'warn', debugOnError: 10, onError: (error) => errors.push(error) });
reporter.subscribe({ emit: (event) => void logged.push(label(event)) });
reporter.subscribe({ emit: ({ name }) => void forwarded.push(name) }, { name: 'user.*', allBusinessEvents: true });
reporter.on('user.*', (event, payload) => heard.push([event.payload.token, payload.token]));
const trails = [released, current].map(({ PrismaSubscriber }) => new PrismaSubscriber({ url: ':memory:' }));
for (const trail of trails) reporter.subscribe(trail);

const { sourceLocation } = current.assertEventReported('user.invited', () =>
  reporter.child({}).notify('user.invited', { token: 'a' }),
);
assert.equal(sourceLocation.filepath, 'one-route.mjs');
assert.equal(
  reporter.measure('timed', () => 7),
  7,
);

for (const trail of trails) {
  await trail.transaction(() => reporter.notify('user.joined', { token: 'b' }));
  await reporter.withContext({}, async () => {
    released.asLogger({ name: 'before' }).debug('Kept');
    const failing = trail.transaction(() => {
      reporter.notify('user.lost', { token: 'c' });
      current.asLogger({ name: 'line' }).warn('Not held back');
      assert.fail('No');
    });
    await assert.rejects(failing, /No/);
    reporter.error('failed');
  });
}
await assert.rejects(trails[1].transaction(() => (reporter.error('why'), assert.fail('No'))));
await reporter.flush();

const committed = ['user.invited', ...trails.flatMap(() => ['user.joined', 'before', 'failed'])];
assert.deepEqual(heardEarly, committed);
for (const { store } of trails) assert.deepEqual((await store.events.all()).map(label), committed);
assert.deepEqual(logged, [...trails.flatMap(() => ['line', 'before', 'failed']), 'why rolled back']);
assert.deepEqual(forwarded, ['user.invited', 'user.joined', 'user.joined']);
assert.deepEqual(
  heard,
  ['a', 'b', 'b'].map((token) => ['[FILTERED]', token]),
);

// A reporter of the released version's own, which the current version's integrations report to.
const own = new released.Reporter({ debugOnError: 5, raiseOnError: true });
const recorded = new current.TestSubscriber();
own.subscribe(recorded);
own.withContext({}, () => {
  current.asLogger({ reporter: own, name: 'new' }).debug('Kept');
  own.debug('old');
  own.error('failed', {}, { actor: { type: 'User', id: 1 }, message: 'Failed' });
});
assert.deepEqual(recorded.events.map(label), ['new', 'old', 'failed']);

await reporter.close();
assert.deepEqual(errors, []);
console.log('done');
