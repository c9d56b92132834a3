import { readFileSync } from 'node:fs';

export const SCRIPT_FILE = /\.([cm]?[jt]s|[jt]sx)$/;
export const IN_NODE_MODULES = /[\\/]node_modules[\\/]/;

/** A file's text, or `undefined` if it cannot be read, as with another plugin's virtual module. */
export function readSource(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return undefined;
  }
}
