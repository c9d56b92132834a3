import { fileURLToPath } from 'node:url';
import { checkOptionNames } from '../core/internal-runtime.js';
import { describeError, hideUrlSecrets } from '../core/internal-secrets.js';
import { type Catalog, createCatalog } from './catalog.js';
import { CatalogFileError } from './yaml/file-error.js';
import { entriesFor } from './yaml/sections.js';
import { findPasteError, readYamlText } from './yaml/text.js';
import { parseYamlTree } from './yaml/tree.js';

/** The options of `loadCatalog`. */
export interface LoadCatalogOptions {
  /** The section that overrides `shared`. `NODE_ENV` by default, or `'development'` without it. */
  env?: string | undefined;
}

function toCatalog(text: string, env: string): Catalog {
  try {
    return createCatalog(entriesFor(env, parseYamlTree(text)));
  } catch (error) {
    const pasteError = findPasteError(text);
    // Prefer the paste error if it is at most one line after the reported error, since the parser may point at the key
    // above it. A match later in the file is more likely to be part of a description.
    const causedByPaste = error instanceof CatalogFileError && (pasteError?.line ?? Infinity) <= (error.line ?? 0) + 1;
    throw causedByPaste ? pasteError : error;
  }
}

/**
 * Reads a catalogue from a YAML file. If the file is invalid, the error gives its path, the line and the cause.
 *
 * @example reporter.configure({ catalog: await loadCatalog('config/events.yml', { env: 'production' }) })
 */
export async function loadCatalog(path: string | URL, options: LoadCatalogOptions = {}): Promise<Catalog> {
  checkOptionNames(options, ['env'], 'loadCatalog()');
  const { NODE_ENV = '' } = process.env;
  const { env = NODE_ENV === '' ? 'development' : NODE_ENV } = options;
  if (typeof env !== 'string') throw new TypeError('The option "env" must be the name of an environment.');
  if (typeof path === 'string' ? path === '' : (path as Partial<URL> | undefined)?.protocol !== 'file:') {
    throw new TypeError('loadCatalog() takes the path of a YAML file, or its file: URL.');
  }
  const file = typeof path === 'string' ? path : fileURLToPath(path.href);
  try {
    return toCatalog(await readYamlText(file), env);
  } catch (cause) {
    const shown = hideUrlSecrets(file);
    // Node's error contains the path, which may be a URL with a password, so it is not attached as `cause`.
    const reason = describeError(cause);
    const message =
      cause instanceof CatalogFileError
        ? `${shown}${cause.line === undefined ? '' : `:${cause.line}`}: ${reason}`
        : `Cannot read the catalogue ${shown}: ${reason}`;
    const { code } = cause as NodeJS.ErrnoException;
    throw Object.assign(new Error(message), code === undefined ? {} : { code });
  }
}
