// A worker that starts on a message from its parent, and answers with its count and the time of its last commit.
import { once } from 'node:events';
import { consume } from 'eventrail/consume';
import { openStore } from 'eventrail/prisma';

const [from, stream, url] = process.argv.slice(2);
const store = await openStore({ url });
const times = {};
const append = (events) => store.append(events).finally(() => (times.end = Date.now()));
process.send('ready');
await once(process, 'message');
const onReady = () => (times.start = Date.now());
const { stored } = await consume({ from, stream, store: { append }, untilEmpty: true, onReady });
await store.close();
process.send({ stored, ...times }, () => process.disconnect());
