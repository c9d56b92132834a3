import { existsSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { describeError } from '../../core/internal-secrets.js';

export const MODULE = /\.[cm]?[jt]s$/i;

/** `what` names the file in an error, and `command` is how to run eventrail on it again. */
export async function importModule(file: string, what: string, command: string): Promise<Record<string, unknown>> {
  if (!existsSync(file)) throw new Error(`Cannot read ${what} ${file}: there is no such file.`);
  try {
    return (await import(pathToFileURL(file).href)) as Record<string, unknown>;
  } catch (cause) {
    const needsLoader = (cause as NodeJS.ErrnoException | undefined)?.code === 'ERR_UNKNOWN_FILE_EXTENSION';
    const advice = `this Node needs a loader for TypeScript, as in: NODE_OPTIONS='--import tsx' eventrail ${command}`;
    throw new Error(`Cannot load ${file}: ${needsLoader ? advice : describeError(cause)}`, { cause });
  }
}
