import { closeSync, openSync, writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Packr } from 'msgpackr';

const webhooks = createRequire(import.meta.url)('@octokit/webhooks-examples').flatMap(({ examples }) => examples);
const packr = new Packr({ useRecords: false, variableMapSize: true });
const START_MS = Date.parse('2026-03-01T00:00:00Z');

/** Nineteen small requests, and then one of GitHub's webhook payloads. */
function eventAt(n) {
  const ms = START_MS + n * 7;
  const time = ms.toString(16).padStart(12, '0');
  const webhook = n % 20 === 19 && webhooks[((n - 19) / 20) % webhooks.length];
  return {
    id: `${time.slice(0, 8)}-${time.slice(8)}-7000-8000-${n.toString(16).padStart(12, '0')}`,
    timestamp: BigInt(ms) * 1_000_000n,
    level: n % 97 === 0 ? 'error' : 'info',
    name: webhook ? 'webhook.received' : 'http.request',
    payload: webhook || { method: 'GET', path: `/orders/${n}`, status: 200, bytes: n % 5000 },
    tags: { api: true },
    context: { service: 'shop', requestId: `request-${n}` },
    durationMs: (n % 911) / 7,
    actor: { type: 'User', id: String(n % 5000) },
  };
}

const jsonLine = (record) => Buffer.from(`${JSON.stringify(record)}\n`);
const msOf = ({ timestamp }) => Number(timestamp / 1_000_000n);

const ENCODERS = {
  JSON: (event) => jsonLine({ ...event, timestamp: new Date(msOf(event)).toISOString().replace('Z', '000000Z') }),
  MessagePack: (event) => packr.pack(event),
  pino: (event) =>
    jsonLine({ level: 30, time: msOf(event), pid: 7, hostname: 'web-1', data: event.payload, msg: event.name }),
};

/** Writes a log of at least `bytes`, and returns the number of its events. */
export function writeLog(path, format, bytes) {
  const file = openSync(path, 'w');
  let count = 0;
  for (let written = 0; written < bytes; count += 200) {
    const records = Array.from({ length: 200 }, (_, at) => ENCODERS[format](eventAt(count + at)));
    written += writeSync(file, Buffer.concat(records));
  }
  closeSync(file);
  return count;
}
