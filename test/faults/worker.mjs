// A worker that prints a line as each batch reaches the store, which is the worst moment to be killed at.
import { writeSync } from 'node:fs';
import { consume } from 'eventrail/consume';
import { openStore } from 'eventrail/prisma';

const [from, url, mode] = process.argv.slice(2);
const stopping = new AbortController();
process.on('SIGTERM', () => stopping.abort());

const store = await openStore({ url });
async function append(events) {
  writeSync(1, 'storing\n');
  const stored = await store.append(events);
  writeSync(1, `repeats ${events.length - stored}\n`);
  return stored;
}
const { setAside } = await consume({
  from,
  store: { append },
  signal: stopping.signal,
  takeOverAfterMs: 2000,
  untilEmpty: mode === 'until-empty',
  onReady: () => writeSync(1, 'ready\n'),
});
await store.close();
process.exitCode = setAside === 0 ? 0 : 1;
