import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { codePointOf } from '../entry.js';
import { CatalogFileError } from './file-error.js';

const MAX_BYTES = 1024 * 1024;

/** Detects the encoding by the byte-order mark, or else by the first character's zero bytes (YAML 1.2, section 5.2). */
function encodingOf(bytes: Buffer): string {
  const start = bytes.toString('hex', 0, 4);
  if (/^(0000feff|fffe0000|000000..|..000000)/.test(start)) return 'UTF-32';
  if (/^(feff|00)/.test(start)) return 'UTF-16BE';
  return /^(fffe|..00)/.test(start) ? 'UTF-16LE' : 'UTF-8';
}

const normalizeLineEnds = (text: string): string => text.replace(/\r{1,2}\n|\r/g, '\n');
const lineAt = (text: string, offset: number): number => text.slice(0, offset).split('\n').length;

function decode(bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  if (encoding === 'UTF-32') throw new CatalogFileError(1, 'The file is in UTF-32, or is not text. Save it as UTF-8.');
  try {
    return normalizeLineEnds(new TextDecoder(encoding, { fatal: true }).decode(bytes));
  } catch {
    const text = normalizeLineEnds(new TextDecoder(encoding).decode(bytes));
    throw new CatalogFileError(
      lineAt(text, text.indexOf('\ufffd')),
      `This is not valid ${encoding}. Save the file as UTF-8.`,
    );
  }
}

/** Reads a UTF-8 or UTF-16 file, without byte-order marks and with `\n` line ends. */
export async function readYamlText(path: string): Promise<string> {
  // `end` is inclusive, so this reads one byte past the limit: enough to detect an oversized or endless file.
  const bytes = await buffer(createReadStream(path, { end: MAX_BYTES }));
  if (bytes.length > MAX_BYTES) throw new CatalogFileError(undefined, 'The file is larger than the limit of 1 MiB.');
  // Concatenated files may each start with a byte-order mark.
  const text = decode(bytes).replace(/^\ufeff+/gm, '');
  const control = /[^\P{Cc}\t\n]/u.exec(text);
  if (control !== null) {
    throw new CatalogFileError(lineAt(text, control.index), `Remove the control character ${codePointOf(control[0])}.`);
  }
  return text;
}

/**
 * Finds what pasting from a web page or a chat leaves behind: a Markdown fence, or an unusual space after a colon. Both
 * break parsing, but the parser's error does not name the real cause.
 */
export function findPasteError(text: string): CatalogFileError | undefined {
  const found = /^```|^ *[\w.-]+:([^\S \t\n])/m.exec(text);
  if (found === null) return undefined;
  const [, space] = found;
  const message = space
    ? `Put a plain space after the colon, not ${codePointOf(space)}.`
    : 'Remove the Markdown fence.';
  return new CatalogFileError(lineAt(text, found.index), message);
}
