import { fileURLToPath } from 'node:url';
import { checkOptionNames } from '../core/runtime/known-options.js';
import { describeError, hideUrlSecrets } from '../core/snapshot/secret-text.js';
import { type Catalog, catalogOf } from './catalog.js';
import { Mistake } from './yaml/file-error.js';
import { entriesFor } from './yaml/sections.js';
import { findPastingMistake, readYamlText } from './yaml/text.js';
import { parseYamlTree } from './yaml/tree.js';

export interface LoadCatalogOptions {
  /** The section that overrides `shared`. `NODE_ENV` by default, or `'development'` without it. */
  env?: string | undefined;
}

function toCatalog(text: string, env: string): Catalog {
  try {
    return catalogOf(entriesFor(env, parseYamlTree(text)));
  } catch (error) {
    const pasted = findPastingMistake(text);
    // YAML may blame the key above. Further on in the file, the trace is more likely part of a description.
    const explains = error instanceof Mistake && (pasted?.line ?? Infinity) <= (error.line ?? 0) + 1;
    throw explains ? pasted : error;
  }
}

/**
 * Reads a catalogue from a YAML registry. It rejects with the file, the line and the cause of a mistake.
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
    // The system's error repeats the path, which may be a URL with a password, so it is not kept as the cause.
    const reason = describeError(cause);
    const message =
      cause instanceof Mistake
        ? `${shown}${cause.line === undefined ? '' : `:${cause.line}`}: ${reason}`
        : `Cannot read the catalogue ${shown}: ${reason}`;
    const { code } = cause as NodeJS.ErrnoException;
    throw Object.assign(new Error(message), code === undefined ? {} : { code });
  }
}
