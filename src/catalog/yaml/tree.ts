import {
  type Alias,
  Composer,
  type CST,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  Lexer,
  LineCounter,
  type Node,
  Parser,
  type Scalar,
  visit,
} from 'yaml';
import { codePointOf } from '../entry.js';
import { CatalogFileError, quoted } from './file-error.js';

/** A key of a YAML mapping. Its value is a scalar's original text, nested entries, or `undefined` when empty. */
export interface YamlEntry {
  readonly key: string;
  readonly line: number;
  readonly value: string | readonly YamlEntry[] | undefined;
}

const MAX_KEYS = 200_000;
const MAX_CHARACTERS = 16_000_000;
const MAX_DEPTH = 32;

const tooDeep = (line: number): CatalogFileError =>
  new CatalogFileError(line, `This is nested more than ${MAX_DEPTH} deep, or an alias refers to what holds it.`);

/** Reads the syntax tree of `yaml`, since its `parse()` drops line numbers and turns the key `1.10` into `1.1`. */
class TreeReader {
  readonly #lines = new LineCounter();
  readonly #targets = new Map<Alias, Node | undefined>();
  #keysLeft = MAX_KEYS;
  #charactersLeft = MAX_CHARACTERS;

  read(text: string): YamlEntry['value'] {
    // The library's check for duplicate keys takes quadratic time, so `#valueOf` checks instead.
    const [document, second] = new Composer({ uniqueKeys: false }).compose(this.#tokensOf(text), true, text.length);
    const errorAt = (offset: number, message: string): CatalogFileError =>
      new CatalogFileError(this.#lines.linePos(Math.min(offset, text.trimEnd().length)).line, message);
    if (document === undefined) return undefined;
    const error = document.errors[0] ?? document.warnings[0];
    if (error?.code === 'BLOCK_AS_IMPLICIT_KEY') {
      throw errorAt(error.pos[0], 'Check the indentation here, and put quotes around a text that has ": " in it.');
    }
    if (error !== undefined) throw errorAt(error.pos[0], `${error.message.slice(0, 200)}.`);
    if (second !== undefined) throw errorAt(second.range[0], 'A second YAML document starts here: a catalogue is one.');
    // The library walks the whole document to resolve each alias, so resolve them all here in one pass.
    const anchors = new Map<string, Node>();
    visit(document, {
      Node: (_, node) => {
        if (isAlias(node)) this.#targets.set(node, anchors.get(node.source));
        else if (node.anchor !== undefined) anchors.set(node.anchor, node);
      },
    });
    return this.#valueOf(document.contents, 0);
  }

  #lineOf(node: unknown): number {
    return this.#lines.linePos((node as Node | null)?.range?.[0] ?? 0).line;
  }

  /** Feeds the parser token by token, to fail early on bad input that would keep `parseDocument` busy for seconds. */
  *#tokensOf(text: string): Generator<CST.Token> {
    const parser = new Parser(this.#lines.addNewLine);
    this.#lines.addNewLine(0);
    for (const lexeme of new Lexer().lex(text)) {
      for (const token of parser.next(lexeme)) {
        if (token.type !== 'error') yield token;
        else throw new CatalogFileError(this.#lines.linePos(token.offset).line, `${token.message.slice(0, 200)}.`);
      }
      if (parser.stack.length > 2 * MAX_DEPTH) throw tooDeep(this.#lines.linePos(parser.offset).line);
    }
    yield* parser.end();
  }

  #resolve(node: unknown): unknown {
    if (!isAlias(node)) return node;
    const target = this.#targets.get(node);
    if (target !== undefined) return target;
    throw new CatalogFileError(this.#lineOf(node), `The alias ${quoted(`*${node.source}`)} has no anchor before it.`);
  }

  #valueOf(given: unknown, depth: number): YamlEntry['value'] {
    if (depth > MAX_DEPTH) throw tooDeep(this.#lineOf(given));
    const node = this.#resolve(given);
    if (node === null) return undefined;
    if (isScalar(node)) return node.value === null ? undefined : this.#textOf(node, this.#lineOf(given));
    if (!isMap(node))
      throw new CatalogFileError(this.#lineOf(given), 'A list has no place here: write "name:" with no dash.');

    const own = new Map<string, YamlEntry>();
    const merged: YamlEntry[][] = [];
    for (const pair of node.items) {
      const line = this.#lineOf(pair.key ?? node);
      const key = this.#keyOf(pair.key, line);
      const earlier = own.get(key);
      if (earlier !== undefined)
        throw new CatalogFileError(line, `${quoted(key)} is already given on line ${earlier.line}.`);
      if (key === '<<') merged.push(this.#mergedEntries(pair.value, line, depth + 1));
      else own.set(key, { key, line, value: this.#valueOf(pair.value, depth + 1) });
    }
    for (const entry of merged.flat()) if (!own.has(entry.key)) own.set(entry.key, entry);
    return [...own.values()];
  }

  #countKey(line: number): void {
    if (--this.#keysLeft >= 0) return;
    throw new CatalogFileError(line, `With its aliases expanded, the file has more than ${MAX_KEYS} keys.`);
  }

  #textOf({ source = '' }: Scalar, line: number): string {
    this.#charactersLeft -= source.length;
    if (this.#charactersLeft >= 0) return source;
    throw new CatalogFileError(line, `With its aliases expanded, the file has more than ${MAX_CHARACTERS} characters.`);
  }

  #keyOf(given: unknown, line: number): string {
    this.#countKey(line);
    const node = this.#resolve(given);
    const key = isScalar(node) ? this.#textOf(node, line) : '';
    if (key === '') throw new CatalogFileError(line, 'A key must be a name.');
    // Text copied from a web page is indented with no-break spaces, which YAML takes for part of the key.
    const blank = /^\s|\s$/.exec(key)?.[0];
    if (blank === undefined) return key;
    throw new CatalogFileError(
      line,
      `The key ${quoted(key.trim())} has the invisible character ${codePointOf(blank)} beside it.`,
    );
  }

  /** The entries that a `<<` merge adds. If several mappings have the same key, the first wins. */
  #mergedEntries(given: unknown, line: number, depth: number): YamlEntry[] {
    const node = this.#resolve(given);
    return (isSeq(node) ? node.items : [given]).flatMap((source) => {
      this.#countKey(line);
      const value = this.#valueOf(source, depth);
      if (typeof value === 'object') return value;
      throw new CatalogFileError(line, '"<<" takes an alias of a mapping, or a list of them.');
    });
  }
}

/** The mappings of a YAML text, with aliases and merges expanded. */
export function parseYamlTree(text: string): YamlEntry['value'] {
  return new TreeReader().read(text);
}
