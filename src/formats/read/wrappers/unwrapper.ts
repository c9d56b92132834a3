import { isUtf8 } from 'node:buffer';
import type { JsonObject, JsonValue } from '../../../core/index.js';
import { isJsonObject } from '../../../core/internal-secrets.js';
import { withoutColors } from '../events/foreign-values.js';
import { type Found, type Place, type RecordSink, TOO_LARGE } from '../split/frame.js';
import { JsonRecords } from '../split/json-records.js';
import { opensObject } from '../split/json-text.js';
import { LINE_END, type LineSink } from '../split/lines.js';
import { mayBeEnvelope, openEnvelope } from './envelopes.js';
import { openPrefix } from './prefixes.js';
import { type SplitLine, SplitLines } from './split-lines.js';
import { type Contents, within, type Wrapping } from './wrapping.js';

const MAX_WRAPPERS = 8;
const TOO_WRAPPED = `The record is inside more than ${MAX_WRAPPERS} wrappers.`;
const NOT_UTF8 = 'The text inside the wrapper is not UTF-8.';
const CUT_CHARACTER = 'A long line was split inside a character, which its writer replaced with U+FFFD.';

export interface UnwrappedSink extends RecordSink {
  warn(place: Place, reason: string): void;
  /** Hears of each envelope, and returns whether what it holds takes its id from the second series. */
  countEnvelope(record: JsonObject): boolean;
}

/** Finds the records in lines of text, and removes the prefixes and envelopes that are around them. */
export class Unwrapper implements LineSink, RecordSink {
  readonly #sink: UnwrappedSink;
  readonly #outer = new JsonRecords(this);
  /** For text inside a wrapper, where an indented record may span several of the file's own records. */
  readonly #inner = new JsonRecords(this);
  readonly #splitLines = new SplitLines((joined, ended) => this.#joined(joined, ended));
  /** Names the item of a batch that is being read, since all of them have the batch's line number. */
  #item = '';

  constructor(sink: UnwrappedSink) {
    this.#sink = sink;
  }

  line(text: string, line: number, ended: boolean): void {
    const contents = text.startsWith('{') ? undefined : openPrefix(text);
    if (contents === undefined) this.#outer.line(text, line, ended);
    else this.#open(contents, line, {}, ended);
  }

  unreadable(reason: string, line: number, ended: boolean, bytes?: Buffer): void {
    // A runtime splits a long line at any byte, so a piece need not be valid UTF-8.
    const contents = bytes && openPrefix(bytes.toString('latin1'));
    const { piece } = contents ?? {};
    if (contents && piece && (!piece.isLast || this.#splitLines.isOpen(piece.stream)))
      this.#open({ ...contents, body: Buffer.from(contents.body, 'latin1') }, line, {}, ended);
    else this.#outer.unreadable(reason, line, ended, bytes);
  }

  end(): void {
    this.#outer.end();
    this.#splitLines.end();
    this.#inner.end();
  }

  take(record: unknown, found: Found): string | undefined {
    const fields = record as JsonValue;
    if (!isJsonObject(fields) || !mayBeEnvelope(fields)) return this.#sink.take(record, found);
    let contents: Contents | undefined;
    try {
      contents = openEnvelope((found.exact?.() ?? fields) as JsonObject);
    } catch (error) {
      return (error as Error).message;
    }
    if (contents === undefined) return this.#sink.take(record, found);
    const secondSeries = this.#sink.countEnvelope(fields);
    this.#open({ ...contents, secondSeries }, found.line ?? 0, found.wrapping ?? {}, true);
    return undefined;
  }

  skip(place: Place, reason: string): void {
    this.#sink.skip(place, this.#item + reason);
  }

  #open(contents: Contents, line: number, outer: Wrapping, ended: boolean): void {
    const { body, piece, data } = contents;
    const wrapping = within(outer, contents);
    if ((wrapping.depth ?? 0) > MAX_WRAPPERS) this.skip({ line }, TOO_WRAPPED);
    else if (Array.isArray(body)) this.#batch(body, line, wrapping);
    else if (typeof body !== 'string' && !Buffer.isBuffer(body)) this.#record(body, line, wrapping);
    else if (piece === undefined || !this.#hold(piece, body, line, wrapping))
      this.#text(body, line, wrapping, ended, data);
  }

  #batch(items: JsonValue[], line: number, wrapping: Wrapping): void {
    items.forEach((item, at) => {
      this.#item = `Item ${at + 1}: `;
      this.#record(item, line, wrapping);
    });
    this.#item = '';
  }

  #record(record: JsonValue, line: number, wrapping: Wrapping): void {
    const refusal = this.take(record, { line, wrapping });
    if (refusal !== undefined) this.skip({ line }, refusal);
  }

  /** Adds a piece to its line. Returns false if it is a whole line. */
  #hold(piece: NonNullable<Contents['piece']>, body: string | Buffer, line: number, wrapping: Wrapping): boolean {
    const { pod, container, logStream } = wrapping.context ?? {};
    const source = pod ?? container ?? logStream;
    const stream = source === undefined ? piece.stream : JSON.stringify([source, container, piece.stream]);
    if (piece.isLast && !this.#splitLines.isOpen(stream)) return false;
    if (!piece.isLast && typeof body === 'string' && body.endsWith('\ufffd')) this.#sink.warn({ line }, CUT_CHARACTER);
    this.#splitLines.add(stream, Buffer.from(body), line, wrapping);
    if (piece.isLast) this.#splitLines.close(stream);
    return true;
  }

  #joined({ latin1, line, wrapping }: SplitLine, ended: boolean): void {
    if (latin1 === undefined) this.skip({ line }, TOO_LARGE);
    else this.#text(Buffer.from(latin1, 'latin1'), line, { ...wrapping, secondSeries: true }, ended);
  }

  #text(body: string | Buffer, line: number, wrapping: Wrapping, ended: boolean, data?: JsonObject): void {
    if (typeof body !== 'string' && !isUtf8(body)) {
      this.skip({ line }, NOT_UTF8);
      return;
    }
    // JSON has no raw escape character, so a colour is never part of a record.
    const text = withoutColors(body.toString());
    const isJson = opensObject(text);
    const contents = isJson ? undefined : openPrefix(text);
    // In an entry, what looks like a prefix before plain text is part of the message.
    if (contents && (wrapping.isEntry !== true || contents.isEntry === true || opensObject(contents.body))) {
      this.#open({ ...contents, data }, line, wrapping, ended);
    } else if (isJson || wrapping.isEntry !== true) {
      for (const one of text.split(LINE_END)) this.#inner.line(one, line, ended, wrapping);
    } else if (text.trim() !== '') {
      const refusal = this.#sink.take({ ...data, message: text.trimEnd() }, { line, wrapping });
      if (refusal !== undefined) this.skip({ line }, refusal);
    }
  }
}
