import { loadBoth } from './load.mjs';

const versions = await loadBoth();
const [first, second, folder, mode] = process.argv.slice(2);

if (mode === 'write') {
  for (const [at, { reporter, JsonLogSubscriber, BatchingSubscriber }] of versions.entries()) {
    reporter.subscribe(new JsonLogSubscriber({ destination: `${folder}/${at}.jsonl` }));
    reporter.subscribe(new BatchingSubscriber(async () => {}, { spool: `${folder}/${at}` }));
  }
  versions[0].reporter.notify(first);
  versions[1].reporter.notify(second);
  process.exit();
}

const found = [];
for (const [at, { readEvents, BatchingSubscriber }] of versions.toReversed().entries()) {
  const [logged, spooled] = [[], []];
  for await (const { name } of readEvents(`${folder}/${at}.jsonl`)) logged.push(name);
  const send = async (events) => void spooled.push(...events.map(({ name }) => name));
  await new BatchingSubscriber(send, { spool: `${folder}/${at}` }).close();
  found.push(logged, spooled);
}
console.log(JSON.stringify(found));
