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
import { Mistake, quoted } from './file-error.js';

/** A key of a YAML mapping with its value: text as it was typed, more keys, or nothing. */
export interface Branch {
  readonly key: string;
  readonly line: number;
  readonly value: string | readonly Branch[] | undefined;
}

const MAX_KEYS = 200_000;
const MAX_CHARACTERS = 16_000_000;
const MAX_DEPTH = 32;

const tooDeep = (line: number): Mistake =>
  new Mistake(line, `This is nested more than ${MAX_DEPTH} deep, or an alias refers to what holds it.`);

/** Reads the library's syntax tree, since its plain objects have no lines, and turn the key `1.10` into `1.1`. */
class TreeReader {
  readonly #lines = new LineCounter();
  readonly #targets = new Map<Alias, Node | undefined>();
  #keysLeft = MAX_KEYS;
  #charactersLeft = MAX_CHARACTERS;

  read(text: string): Branch['value'] {
    // The library's own check for repeated keys takes quadratic time.
    const [document, second] = new Composer({ uniqueKeys: false }).compose(this.#tokensOf(text), true, text.length);
    const faultAt = (offset: number, message: string): Mistake =>
      new Mistake(this.#lines.linePos(Math.min(offset, text.trimEnd().length)).line, message);
    if (document === undefined) return undefined;
    const fault = document.errors[0] ?? document.warnings[0];
    if (fault?.code === 'BLOCK_AS_IMPLICIT_KEY') {
      throw faultAt(fault.pos[0], 'Check the indentation here, and put quotes around a text that has ": " in it.');
    }
    if (fault !== undefined) throw faultAt(fault.pos[0], `${fault.message.slice(0, 200)}.`);
    if (second !== undefined) throw faultAt(second.range[0], 'A second YAML document starts here: a catalogue is one.');
    // The library's own look-up of an alias walks the whole document.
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

  /** Drives the parser by hand, to stop at once where `parseDocument` would go on for seconds. */
  *#tokensOf(text: string): Generator<CST.Token> {
    const parser = new Parser(this.#lines.addNewLine);
    this.#lines.addNewLine(0);
    for (const lexeme of new Lexer().lex(text)) {
      for (const token of parser.next(lexeme)) {
        if (token.type !== 'error') yield token;
        else throw new Mistake(this.#lines.linePos(token.offset).line, `${token.message.slice(0, 200)}.`);
      }
      if (parser.stack.length > 2 * MAX_DEPTH) throw tooDeep(this.#lines.linePos(parser.offset).line);
    }
    yield* parser.end();
  }

  #resolve(node: unknown): unknown {
    if (!isAlias(node)) return node;
    const target = this.#targets.get(node);
    if (target !== undefined) return target;
    throw new Mistake(this.#lineOf(node), `The alias ${quoted(`*${node.source}`)} has no anchor before it.`);
  }

  #valueOf(given: unknown, depth: number): Branch['value'] {
    if (depth > MAX_DEPTH) throw tooDeep(this.#lineOf(given));
    const node = this.#resolve(given);
    if (node === null) return undefined;
    if (isScalar(node)) return node.value === null ? undefined : this.#textOf(node, this.#lineOf(given));
    if (!isMap(node)) throw new Mistake(this.#lineOf(given), 'A list has no place here: write "name:" with no dash.');

    const own = new Map<string, Branch>();
    const merged: Branch[][] = [];
    for (const pair of node.items) {
      const line = this.#lineOf(pair.key ?? node);
      const key = this.#keyOf(pair.key, line);
      const earlier = own.get(key);
      if (earlier !== undefined) throw new Mistake(line, `${quoted(key)} is already given on line ${earlier.line}.`);
      if (key === '<<') merged.push(this.#merged(pair.value, line, depth + 1));
      else own.set(key, { key, line, value: this.#valueOf(pair.value, depth + 1) });
    }
    for (const branch of merged.flat()) if (!own.has(branch.key)) own.set(branch.key, branch);
    return [...own.values()];
  }

  #spend(line: number): void {
    if (--this.#keysLeft >= 0) return;
    throw new Mistake(line, `With its aliases expanded, the file has more than ${MAX_KEYS} keys.`);
  }

  #textOf({ source = '' }: Scalar, line: number): string {
    this.#charactersLeft -= source.length;
    if (this.#charactersLeft >= 0) return source;
    throw new Mistake(line, `With its aliases expanded, the file has more than ${MAX_CHARACTERS} characters.`);
  }

  #keyOf(given: unknown, line: number): string {
    this.#spend(line);
    const node = this.#resolve(given);
    const key = isScalar(node) ? this.#textOf(node, line) : '';
    if (key === '') throw new Mistake(line, 'A key must be a name.');
    // Text copied from a web page is indented with no-break spaces, which YAML takes for part of the key.
    const blank = /^\s|\s$/.exec(key)?.[0];
    if (blank === undefined) return key;
    throw new Mistake(
      line,
      `The key ${quoted(key.trim())} has the invisible character ${codePointOf(blank)} beside it.`,
    );
  }

  /** The keys that `<<` brings in. The first mapping to give a key wins. */
  #merged(given: unknown, line: number, depth: number): Branch[] {
    const node = this.#resolve(given);
    return (isSeq(node) ? node.items : [given]).flatMap((source) => {
      this.#spend(line);
      const value = this.#valueOf(source, depth);
      if (typeof value === 'object') return value;
      throw new Mistake(line, '"<<" takes an alias of a mapping, or a list of them.');
    });
  }
}

/** The mappings of a YAML text, with aliases and merges expanded. */
export function parseYamlTree(text: string): Branch['value'] {
  return new TreeReader().read(text);
}
