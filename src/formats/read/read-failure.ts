import { describeError } from '../../core/internal-secrets.js';

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: 'There is no such file.',
  ENOTDIR: 'There is no such file.',
  EISDIR: 'It is a folder: name the files in it.',
  EACCES: 'Permission is denied.',
};

/** An error that names the input, and keeps the system's `code`. */
export function readFailure(name: string, cause: unknown): Error {
  const { code } = Object(cause) as { code?: string };
  const error = new Error(`Cannot read ${name}: ${CAUSES[code ?? ''] ?? describeError(cause)}`, { cause });
  return code === undefined ? error : Object.assign(error, { code });
}
