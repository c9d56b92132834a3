import assert from 'node:assert/strict';
import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { decodeMultiStream } from '@msgpack/msgpack';
import { SECRET } from './cases.mjs';
import { SIDES } from './sides.mjs';

/** Parses every record that a side wrote, and checks their number and that the work was done. */
export async function checkRecords(side, file, expected, marks = []) {
  const { messagePack, keepsSecret, callSites } = SIDES[side];
  const input = createReadStream(file);
  let count = 0;
  for await (const item of messagePack ? decodeMultiStream(input) : createInterface({ input })) {
    const record = messagePack ? item : JSON.parse(item);
    if (count++ % 100 !== 0) continue;
    const text = JSON.stringify(record);
    assert(text.includes('0198c0de-'), `${side} wrote no context`);
    for (const mark of marks) assert(text.includes(mark), `${side} did not write "${mark}"`);
    assert(keepsSecret || !text.includes(SECRET), `${side} wrote the secret`);
    assert(
      !callSites || record.sourceLocation.filepath.endsWith('loggers/eventrail-side.mjs'),
      `${side}: wrong call site`,
    );
  }
  assert.equal(count, expected, `${side} wrote ${count} of ${expected} records`);
}
