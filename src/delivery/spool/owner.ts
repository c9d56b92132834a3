// Who owns a spool file, and whether that owner is alive.
//
// Node has no flock, and lock libraries rely on a pid or on a file's age. A pid means nothing across containers, where
// every process may be pid 1. An age limit makes the next process wait, and takes the lock from one that is only busy.
// So the lock is a listening Unix socket, which the kernel closes as soon as the process dies. The pid is a fallback
// for when no socket can be created.
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { connect, createServer, type Server } from 'node:net';
import { join } from 'node:path';
import { oncePerProcess } from '../../core/internal-runtime.js';
import { PRIVATE_FILE } from './segment.js';

// The lowest limit among the supported systems is 104 bytes. A longer path would be silently truncated.
const MAX_SOCKET_PATH_BYTES = 100;
const PID_OWNER_ID = /^p(\d+)-/;

const ownersInProcess = oncePerProcess('spool.owners.v1', () => new Set<string>());

export const lockNameOf = (owner: string): string => `${owner}.lock`;

/** The id and the lock that mark files in a spool directory as belonging to one subscriber. */
export class Owner {
  readonly id: string;
  readonly #directory: string;
  #directoryFd: number | undefined;
  #server: Server | undefined;

  constructor(directory: string) {
    this.#directory = directory;
    const random = randomBytes(6).toString('hex');
    this.id = this.#listen(`s${random}`) ? `s${random}` : `p${process.pid}-${random}`;
    ownersInProcess.add(this.id);
  }

  /**
   * Creates the lock again if it is missing, as it is after the directory was removed and re-created by any process.
   * Without a lock, other processes would take this owner for dead and send its events a second time.
   */
  restoreLock(): void {
    const usesSocket = !PID_OWNER_ID.test(this.id);
    if (usesSocket && fs.existsSync(join(this.#directory, lockNameOf(this.id)))) return;
    // This also closes the directory's descriptor: in a removed directory, every owner's lock would look missing.
    this.#stopListening();
    if (usesSocket) this.#listen(this.id);
  }

  /** Returns `true` when unsure, so that the owner's events are delayed rather than sent twice. */
  async isAlive(owner: string): Promise<boolean> {
    if (ownersInProcess.has(owner)) return true;
    const pid = PID_OWNER_ID.exec(owner)?.[1];
    if (pid !== undefined) return Number(pid) !== process.pid && hasProcess(Number(pid));
    const path = this.#socketPath(owner);
    if (path === undefined) return true;
    return new Promise((resolve) => {
      const socket = connect(path, () => {
        socket.destroy();
        resolve(true);
      });
      socket.on('error', ({ code }: NodeJS.ErrnoException) => resolve(code !== 'ECONNREFUSED' && code !== 'ENOENT'));
    });
  }

  release(): void {
    ownersInProcess.delete(this.id);
    this.#stopListening();
  }

  #listen(id: string): boolean {
    const path = this.#socketPath(id);
    if (path === undefined) return false;
    const server = createServer((socket) => socket.destroy()).on('error', () => undefined);
    // Without `exclusive`, a cluster's primary would hold the socket for its worker.
    if (!server.listen({ path, exclusive: true }).unref().listening) return false;
    this.#server = server;
    try {
      fs.chmodSync(path, PRIVATE_FILE);
    } catch {
      // Some shared file systems cannot set a socket's mode. That is harmless, since this socket carries no data.
    }
    return true;
  }

  #stopListening(): void {
    // Close the server first: it removes the socket's file, using a path that may go through the descriptor.
    this.#server?.close();
    if (this.#directoryFd !== undefined) fs.closeSync(this.#directoryFd);
    this.#server = this.#directoryFd = undefined;
  }

  #socketPath(owner: string): string | undefined {
    if (process.platform === 'win32') return undefined;
    const path = join(this.#directory, lockNameOf(owner));
    if (Buffer.byteLength(path) <= MAX_SOCKET_PATH_BYTES) return path;
    if (!fs.existsSync('/proc/self/fd')) return undefined;
    this.#directoryFd ??= fs.openSync(this.#directory, 'r');
    return `/proc/self/fd/${this.#directoryFd}/${lockNameOf(owner)}`;
  }
}

function hasProcess(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'ESRCH';
  }
}
