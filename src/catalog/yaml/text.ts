import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { codePointOf } from '../entry.js';
import { Mistake } from './file-error.js';

const MAX_BYTES = 1024 * 1024;

/** YAML 1.2, section 5.2: a byte-order mark tells the encoding, or else the zeros around the first character do. */
function encodingOf(bytes: Buffer): string {
  const start = bytes.toString('hex', 0, 4);
  if (/^(0000feff|fffe0000|000000..|..000000)/.test(start)) return 'UTF-32';
  if (/^(feff|00)/.test(start)) return 'UTF-16BE';
  return /^(fffe|..00)/.test(start) ? 'UTF-16LE' : 'UTF-8';
}

const withPlainLineEnds = (text: string): string => text.replace(/\r{1,2}\n|\r/g, '\n');
const lineAt = (text: string, offset: number): number => text.slice(0, offset).split('\n').length;

function decode(bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  if (encoding === 'UTF-32') throw new Mistake(1, 'The file is in UTF-32, or is not text. Save it as UTF-8.');
  try {
    return withPlainLineEnds(new TextDecoder(encoding, { fatal: true }).decode(bytes));
  } catch {
    const text = withPlainLineEnds(new TextDecoder(encoding).decode(bytes));
    throw new Mistake(lineAt(text, text.indexOf('\ufffd')), `This is not valid ${encoding}. Save the file as UTF-8.`);
  }
}

/** The text of a YAML file, however it was saved. */
export async function readYamlText(path: string): Promise<string> {
  // `end` is inclusive, so one byte too many shows an oversized file, or an endless one, without reading the rest.
  const bytes = await buffer(createReadStream(path, { end: MAX_BYTES }));
  if (bytes.length > MAX_BYTES) throw new Mistake(undefined, 'The file is larger than the limit of 1 MiB.');
  // Files that were joined keep a mark each.
  const text = decode(bytes).replace(/^\ufeff+/gm, '');
  const control = /[^\P{Cc}\t\n]/u.exec(text);
  if (control !== null) {
    throw new Mistake(lineAt(text, control.index), `Remove the control character ${codePointOf(control[0])}.`);
  }
  return text;
}

/** A trace of copying from a web page or a chat. YAML stumbles over it, but blames something else. */
export function findPastingMistake(text: string): Mistake | undefined {
  const found = /^```|^ *[\w.-]+:([^\S \t\n])/m.exec(text);
  if (found === null) return undefined;
  const [, space] = found;
  const message = space
    ? `Put a plain space after the colon, not ${codePointOf(space)}.`
    : 'Remove the Markdown fence.';
  return new Mistake(lineAt(text, found.index), message);
}
