import { readFileSync } from 'node:fs';
import { SourceMap, type SourceMapPayload } from 'node:module';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type { DecodedSourceMap, SourceMapSegment } from 'magic-string';

/** A line and a column, both from 0. */
export type Position = [line: number, column: number];

/** Turns offsets into positions, with every line ending that JavaScript has. */
export function positionsIn(text: string): (offset: number) => Position {
  const starts = [0, ...Array.from(text.matchAll(/\r\n|[\n\r\u2028\u2029]/g), (end) => end.index + end[0].length)];
  return (offset) => {
    let [low, high] = [0, starts.length - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if ((starts[middle] ?? 0) <= offset) low = middle;
      else high = middle - 1;
    }
    return [low, offset - (starts[low] ?? 0)];
  };
}

/** The source map that a file came with, as when tsc has run before the bundler. */
export class InputSourceMap {
  /** The map with whole URLs as its sources, so that it can stand anywhere. */
  readonly payload: SourceMapPayload;
  readonly #map: SourceMap;
  readonly #indexes: ReadonlyMap<string, number>;
  readonly #paths: string[];
  readonly #contents: string[] | undefined;

  /** Returns `undefined` if the map is missing or invalid. Node ignores such maps too. */
  static read(file: string, mapUrl: string): InputSourceMap | undefined {
    try {
      const inline = /^data:application\/json[^,]*;base64,/.exec(mapUrl)?.[0];
      const url = new URL(inline === undefined ? mapUrl : '', pathToFileURL(file));
      const bytes = inline === undefined ? readFileSync(url) : Buffer.from(mapUrl.slice(inline.length), 'base64');
      return new InputSourceMap(JSON.parse(bytes.toString()) as SourceMapPayload, url);
    } catch {
      return undefined;
    }
  }

  private constructor(payload: SourceMapPayload, url: URL) {
    const root = payload.sourceRoot ? payload.sourceRoot.replace(/\/?$/, '/') : '';
    this.#map = new SourceMap(payload);
    this.#indexes = new Map(payload.sources.map((source, index) => [source, index]));
    const urls = payload.sources.map((source) => new URL(root + source, url));
    this.#paths = urls.map((located) => (located.protocol === 'file:' ? fileURLToPath(located) : located.href));
    this.payload = { ...payload, sourceRoot: '', sources: urls.map(String) };
    this.#contents = payload.sourcesContent;
  }

  #trace(position: Position): [source: number, ...Position] | undefined {
    const entry = this.#map.findEntry(...position);
    if (!('originalSource' in entry)) return undefined;
    const source = this.#indexes.get(entry.originalSource);
    return source === undefined ? undefined : [source, entry.originalLine, entry.originalColumn];
  }

  originalLineOf(position: Position): [path: string, line: number] | undefined {
    const [source = -1, line = 0] = this.#trace(position) ?? [];
    const path = this.#paths[source];
    return path === undefined ? undefined : [path, line];
  }

  /** Composes a map that points into this file with this one, so that the result points into the original sources. */
  extend({ mappings }: DecodedSourceMap): DecodedSourceMap {
    const traced = ([column, , line = 0, from = 0]: SourceMapSegment): SourceMapSegment => [
      column,
      ...(this.#trace([line, from]) ?? ([] as [])),
    ];
    return {
      sources: this.#paths,
      sourcesContent: this.#contents ?? this.#paths.map(() => null),
      names: [],
      mappings: mappings.map((segments) => segments.map(traced)),
    };
  }
}
