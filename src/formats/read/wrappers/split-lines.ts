import { MAX_RECORD_BYTES } from '../split/frame.js';
import type { Wrapping } from './wrapping.js';

const MAX_OPEN_LINES = 1024;

/** A line of which some pieces have arrived. */
export interface SplitLine {
  /** The place and the wrapping of its first piece. */
  readonly line: number;
  readonly wrapping: Wrapping;
  /** One character for each byte, since a piece may end inside a character. `undefined` once it is too large. */
  latin1: string | undefined;
}

/** Joins the lines that a runtime has split. The pieces of several streams may alternate. */
export class SplitLines {
  readonly #open = new Map<string, SplitLine>();
  readonly #onLine: (joined: SplitLine, ended: boolean) => void;
  #heldBytes = 0;

  constructor(onLine: (joined: SplitLine, ended: boolean) => void) {
    this.#onLine = onLine;
  }

  isOpen(stream: string): boolean {
    return this.#open.has(stream);
  }

  add(stream: string, bytes: Buffer, line: number, wrapping: Wrapping): void {
    const open = this.#open.get(stream) ?? { line, wrapping, latin1: '' };
    this.#open.set(stream, open);
    if (open.latin1 !== undefined) {
      const fits = this.#heldBytes + bytes.length <= MAX_RECORD_BYTES;
      this.#heldBytes += fits ? bytes.length : -open.latin1.length;
      open.latin1 = fits ? open.latin1 + bytes.toString('latin1') : undefined;
    }
    if (this.#open.size > MAX_OPEN_LINES) this.end();
  }

  close(stream: string, ended = true): void {
    const open = this.#open.get(stream);
    if (open === undefined) return;
    this.#open.delete(stream);
    this.#heldBytes -= open.latin1?.length ?? 0;
    this.#onLine(open, ended);
  }

  /** Passes on the lines whose last piece never came. */
  end(): void {
    for (const stream of this.#open.keys()) this.close(stream, false);
  }
}
