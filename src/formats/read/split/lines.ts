import { isUtf8 } from 'node:buffer';
import { ByteBuffer } from '../../byte-buffer.js';
import { MAX_RECORD_BYTES, type Splitter, TOO_LARGE } from './frame.js';

const LF = 0x0a;
const CR = 0x0d;
export const LINE_END = /\r\n?|\n/;
const NOT_UTF8 =
  'The line is not UTF-8. Give the encoding: a code page such as windows-1252, or utf-8 to replace the bad bytes.';

export interface LineSink {
  /** `ended` is false for a last line without a newline. */
  line(text: string, number: number, ended: boolean): void;
  /** A line that is too long or is not UTF-8. Only the second kind comes with its bytes. */
  unreadable(reason: string, number: number, ended: boolean, bytes?: Buffer): void;
  end(): void;
}

function firstLineEnd(chunk: Buffer): number {
  const lf = chunk.indexOf(LF);
  const cr = (lf < 0 ? chunk : chunk.subarray(0, lf)).indexOf(CR);
  return cr < 0 ? lf : cr;
}

/** Cuts UTF-8 into lines at LF, CRLF or CR. `node:readline` would hold a line of any length, and hide bad bytes. */
export class LineSplitter implements Splitter {
  readonly #sink: LineSink;
  readonly #partial = new ByteBuffer();
  #number = 1;
  #afterCr = false;
  #discarding = false;

  constructor(sink: LineSink) {
    this.#sink = sink;
  }

  /** A chunk is far smaller than the largest record, so only a line that spans chunks has to be measured. */
  push(bytes: Buffer): void {
    const chunk = this.#afterCr && bytes[0] === LF ? bytes.subarray(1) : bytes;
    this.#afterCr = bytes.at(-1) === CR;
    const first = firstLineEnd(chunk);
    this.#hold(first < 0 ? chunk : chunk.subarray(0, first));
    if (first < 0) return;
    this.#release(true);

    const start = first + (chunk[first] === CR && chunk[first + 1] === LF ? 2 : 1);
    const lf = chunk.lastIndexOf(LF);
    const end = lf + 1 + chunk.subarray(lf + 1).lastIndexOf(CR) + 1;
    if (end > start) this.#wholeLines(chunk.subarray(start, end));
    this.#hold(chunk.subarray(end));
  }

  end(): void {
    if (this.#partial.length > 0) this.#release(false);
    this.#sink.end();
  }

  #hold(bytes: Buffer): void {
    if (this.#discarding) return;
    // A log that was truncated under its writer begins with a hole of NULs, of any size.
    let start = 0;
    if (this.#partial.length === 0) while (bytes[start] === 0) start++;
    if (this.#partial.length + bytes.length - start <= MAX_RECORD_BYTES) {
      this.#partial.writeBytes(bytes.subarray(start));
      return;
    }
    this.#discarding = true;
    this.#partial.clear();
    this.#sink.unreadable(TOO_LARGE, this.#number, true);
  }

  #release(ended: boolean): void {
    if (this.#discarding) this.#number++;
    else this.#oneLine(this.#partial.view(), ended);
    this.#discarding = false;
    this.#partial.clear();
  }

  #oneLine(bytes: Buffer, ended: boolean): void {
    if (isUtf8(bytes)) this.#sink.line(bytes.toString(), this.#number++, ended);
    else this.#sink.unreadable(NOT_UTF8, this.#number++, ended, bytes);
  }

  #wholeLines(bytes: Buffer): void {
    const valid = isUtf8(bytes);
    const text = bytes.toString(valid ? 'utf8' : 'latin1');
    const lines = text.includes('\r') ? text.split(LINE_END) : text.split('\n');
    lines.pop();
    for (const line of lines) {
      if (valid) this.#sink.line(line, this.#number++, true);
      else this.#oneLine(Buffer.from(line, 'latin1'), true);
    }
  }
}
