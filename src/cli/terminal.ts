import { describeError, hideUrlSecrets } from '../core/internal-secrets.js';
import { terminalLines } from '../formats/text/terminal-text.js';
import { OutputClosed } from './exit.js';

const ERASE_LINE = '\r\u001b[K';

let statusShown = false;

/** Writes data to stdout, and resolves once the write completes, so that a slow reader slows the command down. */
export function print(data: string | Uint8Array): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(data, (error?: NodeJS.ErrnoException | null) => {
      if (!error) resolve();
      else if (error.code === 'EPIPE' || error.code === 'ECONNRESET') reject(new OutputClosed());
      else reject(new Error(`Cannot write the output: ${describeError(error)}`));
    });
  });
}

/**
 * Writes a message to stderr. The message may quote a file name or a server's error, so it is sanitised for the
 * terminal.
 */
export function printMessage(message: string): void {
  showStatus('');
  process.stderr.write(`${terminalLines(message).join('\n')}\n`);
}

/**
 * Writes an error or a warning to stderr. Secrets in URLs are hidden, because the user may have passed a database URL
 * where a file name was expected.
 */
export function printError(message: string): void {
  printMessage(`eventrail: ${hideUrlSecrets(message)}`);
}

/** Puts a line on the terminal that the next status or message replaces. */
export function showStatus(line: string): void {
  if (statusShown || line !== '') process.stderr.write(ERASE_LINE + line);
  statusShown = line !== '';
}

export const numberText = (count: number): string => String(count).replace(/\B(?=(\d{3})+$)/g, ',');

/** `1 event`, `1,200 events` */
export const pluralize = (count: number, noun: string): string =>
  `${numberText(count)} ${noun}${count === 1 ? '' : 's'}`;
