// One side, one case, one process. The clock runs from the end of the warm-up until the file is closed.
import { setImmediate as turn } from 'node:timers/promises';
import { CASES } from './cases.mjs';
import { SIDES } from './sides.mjs';

const EVENTS_PER_REQUEST = 100;

const { side, name, file, warmUp, events } = JSON.parse(process.argv[2]);
const { prepare, disabled, secretPath = 'password' } = CASES[name];
const payload = prepare();
const { inRequest, log, debug, finish } = await SIDES[side].open(file, secretPath);

async function report(from, to) {
  const step = disabled ? EVENTS_PER_REQUEST * 100 : EVENTS_PER_REQUEST;
  for (let first = from; first < to; first += step) {
    const end = Math.min(first + step, to);
    inRequest({ requestId: `0198c0de-7b1a-7c3e-9f10-${String(first).padStart(12, '0')}`, userId: first % 977 }, () => {
      if (disabled) for (let n = first; n < end; n++) debug(() => payload(n));
      else for (let n = first; n < end; n++) log(payload(n));
    });
    await turn();
  }
}

await report(0, warmUp);
const start = performance.now();
await report(warmUp, warmUp + events);
await finish();
const ns = ((performance.now() - start) * 1e6) / events;
process.send({ ns, peakMb: process.resourceUsage().maxRSS / 1024 }, () => process.disconnect());
