import type { Wrapping } from '../wrappers/wrapping.js';
import { MAX_DEPTH, MAX_RECORD_BYTES, type RecordSink, TOO_DEEP, TOO_LARGE, TORN } from './frame.js';
import { isTooDeep, mayHoldLongInteger, parseJson, quoteLongIntegers, startOfLastObject } from './json-text.js';
import type { LineSink } from './lines.js';

const NOT_JSON = 'The line is not JSON.';
const DAMAGED = 'The record is not valid JSON.';
const BEFORE_RECORD = 'What stands before the record on this line is not JSON.';

// Besides space and a BOM: NUL from a hole in the file, Ctrl-Z from DOS tools, and the separator of RFC 7464.
// eslint-disable-next-line no-control-regex
const LEADING_NOISE = /^[\s\0\x1a\x1e]+/;
const HAS_TIME = /"(?:@?time(?:stamp)?|ts|__REALTIME_TIMESTAMP)"/;
const INSIDE_BLOCK = /^(?:["{}[\]\d-]|true|false|null)/;

/** An export of CloudWatch may be of any size, so its list of events is read in parts. */
const EXPORT_OPENING = /^"events": ?\[$/;
const EXPORT_PART_BYTES = 1024 * 1024;

/** An object that is spread over lines, as `jq` and editors leave it. */
interface Block {
  readonly line: number;
  readonly indent: number;
  readonly wrapping: Wrapping | undefined;
  readonly parts: string[];
  /** In an export, the indent of its events. */
  itemIndent?: number;
  /** Past the size limit, `parts` is emptied and lines are skipped up to the end of the block. */
  bytes: number;
}

/** Strips the comma or bracket that shares a line with an item of a multi-line array. */
function withoutArrayMarks(text: string): string {
  const item = text.endsWith(',') ? text.slice(0, -1) : text;
  if (item.startsWith('[{') && item.endsWith('}')) return item.slice(1);
  return item.startsWith('{') && item.endsWith('}]') ? item.slice(0, -1) : item;
}

const haveOneSource = (one: Wrapping | undefined, other: Wrapping | undefined): boolean =>
  one === other || JSON.stringify(one?.context) === JSON.stringify(other?.context);

/** Finds the JSON records in lines of text: one a line, indented over several, or the items of an array. */
export class JsonRecords implements LineSink {
  readonly #sink: RecordSink;
  #block: Block | undefined;

  constructor(sink: RecordSink) {
    this.#sink = sink;
  }

  line(raw: string, line: number, ended: boolean, wrapping?: Wrapping): void {
    const unindented = raw.startsWith('{') ? raw : raw.replace(LEADING_NOISE, '');
    const indent = raw.length - unindented.length - (raw.startsWith('\ufeff') ? 1 : 0);
    const text = unindented.trimEnd();
    if (text === '') return;
    const block = this.#block;
    // The lines of other containers may stand between those of an indented record.
    if (block !== undefined && haveOneSource(block.wrapping, wrapping) && this.#extendBlock(block, text, indent))
      return;
    if (text === '{' || text === '[{') {
      this.#dropBlock(DAMAGED);
      this.#block = { line, indent, wrapping, parts: ['{'], bytes: 1 };
    } else if (text !== '[' && text !== ']') this.#single(text, line, ended, wrapping);
  }

  unreadable(reason: string, line: number, ended: boolean, bytes?: Buffer): void {
    const text = bytes?.toString() ?? '';
    const rest = text.slice(text.lastIndexOf('\ufffd') + 1);
    this.#sink.skip({ line }, ended || rest.endsWith('}') ? reason : TORN);
    // The block might still parse without this line and look complete, so discard it.
    if (this.#block !== undefined) this.#block.bytes = Infinity;
    else this.#salvage(`{"${rest}`, line, undefined, () => undefined);
  }

  end(): void {
    this.#dropBlock(TORN);
  }

  #single(text: string, line: number, ended: boolean, wrapping: Wrapping | undefined): void {
    const json = withoutArrayMarks(text);
    const opens = json.startsWith('{') || json.startsWith('[{');
    const record = opens && (json.endsWith('}') || json.endsWith(']')) ? parseJson(json) : undefined;
    if (record !== undefined) {
      this.#take(record, json, line, wrapping);
      return;
    }
    this.#salvage(json, line, wrapping, (someFound) => {
      this.#sink.skip({ line }, someFound ? BEFORE_RECORD : !opens ? NOT_JSON : ended ? DAMAGED : TORN);
    });
  }

  /** Reads the whole records at the end of a line: after a prefix, or after a record that a crash cut short. */
  #salvage(text: string, line: number, wrapping: Wrapping | undefined, onRest: (someFound: boolean) => void): void {
    const found: [record: unknown, json: string][] = [];
    let head = text;
    for (let start = startOfLastObject(head); start >= 0; start = startOfLastObject(head)) {
      const json = head.slice(start);
      const before = head.slice(0, start).trimEnd();
      const record = HAS_TIME.test(json) ? parseJson(json) : undefined;
      // An object after `:`, `,` or `[` may be nested in the truncated record. Trust it only if it has an event id.
      const mayBeInner = start > 0 && ':,['.includes(before.slice(-1)) && before.includes('{"');
      if (record === undefined || (mayBeInner && !/^\{"id":"[^"]+","timestamp":/.test(json))) break;
      found.push([record, json]);
      head = before;
    }
    const taken = found
      .reverse()
      .filter(([record, json]) => this.#offer(record, json, line, wrapping) === undefined).length;
    if (head !== '' || taken < found.length) onRest(taken > 0);
  }

  #offer(record: unknown, json: string, line: number, wrapping: Wrapping | undefined): string | undefined {
    if (json.length > 2 * MAX_DEPTH && isTooDeep(record)) return TOO_DEEP;
    const exact = (): unknown => (mayHoldLongInteger(json) ? parseJson(quoteLongIntegers(json)) : record);
    return this.#sink.take(record, { line, json, exact, wrapping });
  }

  #take(record: unknown, json: string, line: number, wrapping: Wrapping | undefined): void {
    if (!Array.isArray(record)) {
      const refusal = this.#offer(record, json, line, wrapping);
      if (refusal !== undefined) this.#sink.skip({ line }, refusal);
      return;
    }
    let exact: unknown[] | undefined;
    let firstRefusal: string | undefined;
    let refused = 0;
    record.forEach((item: unknown, at) => {
      const exactItem = (): unknown => (exact ??= parseJson(quoteLongIntegers(json)) as unknown[])[at];
      const refusal = isTooDeep(item) ? TOO_DEEP : this.#sink.take(item, { line, exact: exactItem, wrapping });
      if (refusal !== undefined && refused++ === 0) firstRefusal = `Item ${at + 1}: ${refusal}`;
    });
    const others = refused > 1 ? ` ${refused - 1} more of the array's items were skipped.` : '';
    if (firstRefusal !== undefined) this.#sink.skip({ line }, firstRefusal + others);
  }

  /** Returns whether the line belongs to the block. */
  #extendBlock(block: Block, text: string, indent: number): boolean {
    const closes = indent <= block.indent && /^\}[\],]?$/.test(text);
    if (!closes && (indent <= block.indent || !INSIDE_BLOCK.test(text))) {
      this.#dropBlock(DAMAGED);
      return false;
    }
    if (block.bytes <= MAX_RECORD_BYTES) {
      block.parts.push(closes ? '}' : text);
      block.bytes += Buffer.byteLength(text);
      if (block.bytes > MAX_RECORD_BYTES) {
        block.parts.length = 0;
        this.#sink.skip({ line: block.line }, TOO_LARGE);
      }
    }
    if (closes) this.#closeBlock(block);
    else if (block.parts.length === 3 && EXPORT_OPENING.test(block.parts[1] ?? '')) block.itemIndent = indent;
    else if (indent === block.itemIndent && text === '},') this.#takePartOfExport(block);
    return true;
  }

  #takePartOfExport(block: Block): void {
    if (block.bytes < EXPORT_PART_BYTES || block.bytes > MAX_RECORD_BYTES) return;
    const json = `${block.parts.join('\n').slice(0, -1)}]}`;
    const record = parseJson(json);
    if (record === undefined) this.#sink.skip({ line: block.line }, DAMAGED);
    else this.#take(record, json, block.line, block.wrapping);
    block.parts.length = 2;
    block.bytes = 0;
  }

  #closeBlock(block: Block): void {
    const json = block.parts.join('\n');
    const record = block.bytes > MAX_RECORD_BYTES ? undefined : parseJson(json);
    if (record === undefined) {
      this.#dropBlock(DAMAGED);
      return;
    }
    this.#block = undefined;
    this.#take(record, json, block.line, block.wrapping);
  }

  #dropBlock(reason: string): void {
    const block = this.#block;
    this.#block = undefined;
    if (block !== undefined && block.bytes <= MAX_RECORD_BYTES) this.#sink.skip({ line: block.line }, reason);
  }
}
