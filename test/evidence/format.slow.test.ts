// A verifier that follows docs/reference/seal-format.md, and shares no code with the store.
import { createHash, createPublicKey, verify } from 'node:crypto';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { manyEvents } from '../store/events.js';
import { PROVIDERS } from '../support/databases.js';
import { ANN, publicKey, sealedTrail } from './trail.js';

const COLUMNS = `id timestamp_ns level name message source actor_type actor_id target_type target_id group_type group_id
  parent_id request_id payload tags context source_location extra duration_ms`.split(/\s+/);

const sha256 = (bytes, encoding: any = 'hex') => createHash('sha256').update(bytes).digest(encoding);

function digestOf(row) {
  const parts = COLUMNS.flatMap((column) => {
    if (row[column] === null) return [Buffer.from(':')];
    const bytes = column === 'duration_ms' ? Buffer.alloc(8) : Buffer.from(String(row[column]));
    if (column === 'duration_ms') bytes.writeDoubleBE(row[column]);
    return [Buffer.from(`${bytes.length}:`), bytes];
  });
  return sha256(Buffer.concat(parts), 'base64url');
}

it.each(PROVIDERS)('on %s, the documented format is what is stored', async (provider) => {
  const durations = fc.sample(fc.double({ noNaN: true, noDefaultInfinity: true }), { seed: 18, numRuns: 600 });
  const texts = fc.sample(fc.string({ unit: 'grapheme' }), { seed: 18, numRuns: 1100 });
  const events = manyEvents(1100, (at) => ({
    message: at === 5 ? 'é'.repeat(20_000) : texts[at],
    ...(at < 600 && { durationMs: at % 2 ? durations[at] : at / 7 }),
    ...(at % 100 === 0 && { actor: ANN, payload: { email: 'ann@example.com', note: texts[at] } }),
  }));
  const { store, sql, checkpoints } = await sealedTrail(provider, events);
  await store.erase(ANN, { keys: ['email'] });
  await store.delete(events[1].id);

  const key = sha256(createPublicKey(publicKey).export({ type: 'spki', format: 'der' })).slice(0, 16);
  const latest = new Map();
  let previous = null;
  for (const [at, row] of (await sql('SELECT * FROM eventrail_checkpoints ORDER BY number')).entries()) {
    const [body, hash, block] = [JSON.parse(row.body), sha256(row.body), Number(row.block)];
    expect(verify(null, Buffer.from(row.body), publicKey, Buffer.from(row.signature, 'hex'))).toBe(true);
    const replaces = latest.get(block)?.hash ?? null;
    expect(body).toMatchObject({ format: 'eventrail.seal.v1', number: at + 1, previous, key, block, replaces });
    expect(checkpoints()[at].payload).toEqual({ ...body, hash, signature: row.signature });
    latest.set(block, { hash, digest: body.digest });
    previous = hash;
  }

  const signed = (await sql('SELECT * FROM eventrail_blocks ORDER BY block')).flatMap(({ block, entries }) => {
    expect(sha256(entries)).toBe(latest.get(Number(block)).digest);
    return JSON.parse(entries).events.map(([offset, id, digest]) => [Number(block) * 1000 + offset, id, digest]);
  });
  const time = provider === 'sqlite' ? 'CAST(timestamp_ns AS TEXT)' : 'timestamp_ns';
  const rows = await sql(`SELECT eventrail_events.*, ${time} AS ns FROM eventrail_events ORDER BY seq`);
  expect(rows).toHaveLength(1100);
  expect(signed).toEqual(
    rows.map((row) => [Number(row.seq), String(row.id), digestOf({ ...row, timestamp_ns: row.ns })]),
  );
});
