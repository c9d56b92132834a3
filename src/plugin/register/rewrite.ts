import type { LoadFnOutput } from 'node:module';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { MAY_CONTAIN_CALL } from '../calls.js';
import { findEdits, SITE_PREFIX } from '../edits.js';
import { IN_NODE_MODULES, readSource, SCRIPT_FILE } from '../files.js';
import { type Libraries, loadLibraries } from '../libraries.js';
import { DiskCache } from './cache.js';
import { applyKeepingColumns } from './columns.js';

let libraries: Libraries | undefined;
/** True while the parser loads, and for good if it cannot. */
let lacksParser = false;
let cache: { readonly disk: DiskCache | undefined } | undefined;
let hasWarned = false;

// Another loader may serve a URL that is no path, such as file://virtual/a.js.
const LOCAL_FILE = /^file:\/\/\/(?!.*%(2f|5c))/i;
// A larger file is generated code. It is slow to parse, and can nest deeply enough to crash the native parser.
const MAX_CHARACTERS = 200_000;

export function warnOnce(what: string, error: unknown): void {
  if (hasWarned) return;
  hasWarned = true;
  const detail = error instanceof Error ? error.message : undefined;
  const message = `eventrail/register cannot transform ${what}. Call sites are taken from the stack instead.`;
  process.emitWarning(message, { code: 'EVENTRAIL_REGISTER', detail });
}

const isTooLarge = (code: string): boolean =>
  code.length > MAX_CHARACTERS && (code.lastIndexOf('//# sourceMappingURL=') + 1 || Infinity) > MAX_CHARACTERS;

const isOwnScript = (file: string): boolean => SCRIPT_FILE.test(file) && !IN_NODE_MODULES.test(file);

/** The text of the source map that the file names, if that is a file. */
function mapFileText(file: string, text: string): string {
  const url = [...text.matchAll(/[#@] sourceMappingURL=(?!data:)(\S+)/g)].at(-1)?.[1];
  const located = url !== undefined && URL.canParse(url, 'file:///') ? new URL(url, pathToFileURL(file)).href : '';
  return (LOCAL_FILE.test(located) && readSource(fileURLToPath(located))) || '';
}

function transform(code: string, file: string, text: string, root: string): string | null {
  if (libraries === undefined) {
    if (lacksParser) throw new Error('The parser cannot be loaded.');
    lacksParser = true;
    libraries = loadLibraries();
  }
  const edits = findEdits({ libraries, root }, code, file, text);
  return edits === undefined ? null : applyKeepingColumns(code, edits, code === text);
}

/** The code with its calls' locations, or `undefined` to load it unchanged. It never throws. */
export function rewrite(code: string, file: string): string | undefined {
  // A file may pass through both hooks, or have been built with the plugin.
  if (!isOwnScript(file) || isTooLarge(code) || !MAY_CONTAIN_CALL.test(code) || code.includes(SITE_PREFIX))
    return undefined;
  try {
    const [text, root] = [readSource(file), process.cwd()];
    if (text === undefined) return undefined;
    const make = (): string | null => transform(code, file, text, root);
    const { disk } = (cache ??= { disk: DiskCache.open() });
    const inputs = [root, code, code === text ? '' : text, mapFileText(file, text)];
    return (disk === undefined ? make() : disk.get(file, inputs, make)) ?? undefined;
  } catch (error) {
    warnOnce(file, error);
    return undefined;
  }
}

/** `rewrite` for the result of a `load` hook. */
export function rewriteLoaded(url: string, loaded: LoadFnOutput): LoadFnOutput {
  const { source } = loaded;
  if (!source || !LOCAL_FILE.test(url)) return loaded;
  const file = fileURLToPath(url);
  if (!isOwnScript(file)) return loaded;
  const changed = rewrite(typeof source === 'string' ? source : new TextDecoder().decode(source), file);
  return changed === undefined ? loaded : { ...loaded, source: changed };
}
