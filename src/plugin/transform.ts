import type { SourceMap } from 'magic-string';
import { changesFor, findEdits, type Project } from './edits.js';
import { readSource } from './files.js';

export interface Build extends Project {
  /** Whether the bundler takes our map in place of the one that a file came with, as esbuild does. */
  readonly replacesMaps: boolean;
}

/** Adds call locations to `code`, the bundler's current version of `file`. */
export function transform(build: Build, code: string, file: string): { code: string; map: SourceMap } | undefined {
  const text = readSource(file);
  const edits = text === undefined ? undefined : findEdits(build, code, file, text);
  if (edits === undefined) return undefined;
  const { sites, footer, inputMap } = edits;
  const { magic } = build.libraries;
  const output = new magic.default(code).append(footer);
  for (const { offset, text } of sites.flatMap(changesFor)) output.appendRight(offset, text);
  const map = output.generateDecodedMap({ source: file, includeContent: true, hires: 'boundary' });
  return {
    code: output.toString(),
    map: new magic.SourceMap(inputMap && build.replacesMaps ? inputMap.extend(map) : map),
  };
}
