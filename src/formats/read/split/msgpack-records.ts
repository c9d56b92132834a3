import { ByteBuffer } from '../../byte-buffer.js';
import { mayHoldProtoKey, restoreProtoKeys } from '../../msgpack/keys.js';
import { MAX_RECORD_BYTES, type RecordSink, type Splitter, TOO_LARGE, TORN } from './frame.js';
import { DAMAGED, type Extent, measure, ValueDecoder } from './msgpack-value.js';

const ID_KEY = Buffer.from('\xa2id', 'latin1');
/** The longest opening that `findRecordStart` has to see: a map16, the key, and the head of a str8. */
export const OPENING_BYTES = 8;
const LOOK_AHEAD_BYTES = 160;
const TIMESTAMP_FIELD = /^\xa9timestamp[\xcf\xd3]/;
const NOT_A_RECORD = 'The bytes here are not a MessagePack record.';

const opensMap = (type = 0): boolean => (type > 0x80 && type < 0x90) || type === 0xde;

/** Whether the input begins with a map whose first key is a short string. */
export const opensRecord = ([first, second = -1]: Buffer): boolean =>
  first === 0xde ? second === 0 : opensMap(first) && second > 0xa0 && second < 0xc0;

/** Finds the next map whose first field is a string `id`, or returns -1. Valid UTF-8 never matches this pattern. */
export function findRecordStart(bytes: Buffer, from: number): number {
  for (let key = bytes.indexOf(ID_KEY, from); key >= 0; key = bytes.indexOf(ID_KEY, key + 1)) {
    const type = bytes[key + 3] ?? 0;
    if (!((type > 0xa0 && type < 0xc0) || (type === 0xd9 && (bytes[key + 4] ?? 0x80) < 0x80))) continue;
    const before = bytes[key - 1] ?? 0;
    if (key - 1 >= from && before >= 0x87 && before < 0x90) return key - 1;
    if (key - 3 >= from && bytes[key - 3] === 0xde && bytes[key - 2] === 0 && before >= 7) return key - 3;
  }
  return -1;
}

/**
 * A truncated record swallows the next one's bytes, and the result may still decode. Detect that by an `id` followed by
 * a 64-bit `timestamp`, which no payload contains.
 */
function holdsAnotherRecord(all: Buffer, start: number, end: number): boolean {
  const bytes = all.subarray(start, end + LOOK_AHEAD_BYTES);
  for (let at = findRecordStart(bytes, 1); at >= 0 && at < end - start; at = findRecordStart(bytes, at + 1)) {
    const id = bytes.indexOf(ID_KEY, at) + ID_KEY.length;
    const type = bytes[id] as number;
    const key = type === 0xd9 ? id + 2 + (bytes[id + 1] as number) : id + 1 + type - 0xa0;
    if (TIMESTAMP_FIELD.test(bytes.toString('latin1', key, key + 11))) return true;
  }
  return false;
}

/** Splits MessagePack into records. There are no separators, so after damage it searches for a record's first bytes. */
export class MessagePackSplitter implements Splitter {
  readonly #sink: RecordSink;
  readonly #held = new ByteBuffer();
  /** The input offset of the first buffered byte. */
  #base = 0;
  #at = 0;
  #extent: Extent | undefined;
  /** Whether damage was reported, and no record has been read since. */
  #resyncing = false;
  #wastedBytes = 0;

  constructor(sink: RecordSink) {
    this.#sink = sink;
  }

  push(chunk: Buffer): void {
    const held = this.#held;
    if (this.#at > 0 && this.#at >= held.length - this.#at) {
      held.bytes.copyWithin(0, this.#at, held.length);
      held.length -= this.#at;
      this.#base += this.#at;
      this.#at = 0;
    }
    held.writeBytes(chunk);
    this.#drain(false);
  }

  end(): void {
    this.#drain(true);
  }

  #drain(ended: boolean): void {
    const bytes = this.#held.view();
    while (this.#at < bytes.length) {
      if (this.#extent === undefined && !this.#begin(bytes)) return;
      const extent = (this.#extent ??= { length: 0, open: 1 });
      if (!measure(bytes, this.#at, extent)) this.#fail(DAMAGED, extent);
      else if (extent.length + extent.open > MAX_RECORD_BYTES) this.#fail(TOO_LARGE, extent);
      else if (extent.open === 0 && this.#at + extent.length <= bytes.length) this.#decode(bytes, extent);
      else if (ended) this.#fail(findRecordStart(bytes, this.#at + 1) < 0 ? TORN : DAMAGED, extent);
      else return;
    }
  }

  /** Moves to the next possible start of a record. Returns false if more bytes are needed. */
  #begin(bytes: Buffer): boolean {
    if (!this.#resyncing) {
      // An editor or a shell may have added a line end.
      while (bytes[this.#at] === 0x0a || bytes[this.#at] === 0x0d) this.#at++;
      if (this.#at === bytes.length) return false;
      if (opensMap(bytes[this.#at])) return true;
      this.#reportDamage(NOT_A_RECORD);
    }
    const start = findRecordStart(bytes, this.#at);
    this.#at = start < 0 ? Math.max(this.#at, bytes.length - OPENING_BYTES) : start;
    return start >= 0;
  }

  #decode(bytes: Buffer, extent: Extent): void {
    const end = this.#at + extent.length;
    const refusal = this.#offer(bytes, end);
    if (refusal !== undefined) {
      this.#fail(refusal, extent);
      return;
    }
    this.#at = end;
    this.#extent = undefined;
    this.#resyncing = false;
  }

  /** Decodes the record and passes it on. Returns the reason if it is not an event. */
  #offer(bytes: Buffer, end: number): string | undefined {
    if (holdsAnotherRecord(bytes, this.#at, end)) return DAMAGED;
    let record: Record<string, unknown>;
    try {
      record = new ValueDecoder(bytes, this.#at).value() as Record<string, unknown>;
    } catch (error) {
      return (error as Error).message;
    }
    // A copy of an event inside a damaged record's payload has its timestamp as text.
    if (this.#resyncing && typeof record.timestamp !== 'bigint') return DAMAGED;
    const restored = mayHoldProtoKey(bytes.subarray(this.#at, end)) ? restoreProtoKeys(record) : record;
    return this.#sink.take(restored, { offset: this.#base + this.#at });
  }

  #reportDamage(reason: string): void {
    if (!this.#resyncing) this.#sink.skip({ offset: this.#base + this.#at }, reason);
    this.#resyncing = true;
  }

  /** Resumes the search at the next byte, since a damaged length may span intact records. */
  #fail(reason: string, extent: Extent): void {
    this.#reportDamage(reason);
    this.#extent = undefined;
    const passed = Math.min(extent.length, this.#held.length - this.#at);
    this.#wastedBytes += passed;
    // Limit the rescanning: nested record starts would otherwise take quadratic time.
    const affordable = this.#wastedBytes < 2 * MAX_RECORD_BYTES + 8 * (this.#base + this.#at);
    this.#at += affordable ? 1 : Math.max(1, passed);
  }
}
