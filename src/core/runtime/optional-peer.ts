/**
 * Loads an optional peer dependency. If it is not installed, throws an error that gives the install command.
 *
 * @example await loadPeer('ioredis', 'Cannot reach Redis', () => import('ioredis'))
 */
export async function loadPeer<T>(name: string, failure: string, load: () => Promise<T>): Promise<T> {
  try {
    return await load();
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const missing = (code === 'ERR_MODULE_NOT_FOUND' || code === 'MODULE_NOT_FOUND') && message.includes(`'${name}`);
    throw missing ? new Error(`${failure}: ${name} is not installed. Run: npm install ${name}`, { cause }) : cause;
  }
}
