import { startTimer } from '../../core/internal-runtime.js';
import { connectRedis, type RedisConnection, serverAt, serverName, type ServerOptions } from './connection.js';

type SlotRange = [first: number, last: number, ...nodes: [host: Buffer | null, port: number][]];

/** How long a node has to answer while there are others to try. */
const PATIENCE_MS = 2000;

/** Makes the first connection: to the one server, or to any node of a cluster, which then redirects to the right one. */
export class Seeds {
  readonly #keepAlive: boolean;
  #found: ServerOptions[] = [];
  #turn = 0;

  constructor(keepAlive: boolean) {
    this.#keepAlive = keepAlive;
  }

  async connect(given: readonly ServerOptions[], lifetime: AbortSignal): Promise<RedisConnection> {
    const servers = [...new Map([...given, ...this.#found].map((server) => [serverName(server), server])).values()];
    for (let left = servers.length - 1; ; left--) {
      // Each connection starts at the next node, since one that is cut off from the rest still answers.
      const server = servers[this.#turn++ % servers.length] as ServerOptions;
      const attempt = new AbortController();
      const end = (): void => attempt.abort();
      const timer = left > 0 ? startTimer(PATIENCE_MS, end) : undefined;
      try {
        lifetime.throwIfAborted();
        lifetime.addEventListener('abort', end);
        const connection = await connectRedis(server, this.#keepAlive, attempt.signal);
        await this.#findNodes(connection, servers.length > 1);
        attempt.signal.throwIfAborted();
        return connection;
      } catch (error) {
        end();
        lifetime.removeEventListener('abort', end);
        if (left === 0 || lifetime.aborted) throw error;
      } finally {
        timer?.cancel();
      }
    }
  }

  /** Remembers a cluster's other nodes, in case those that were given die. */
  async #findNodes(connection: RedisConnection, hasOthers: boolean): Promise<void> {
    const { server } = connection;
    // A refusal, such as an ACL's, leaves only the given nodes.
    const info = String(await connection.call('cluster', ['info']).catch((error: unknown) => error));
    if (hasOthers && info.includes('cluster support disabled')) {
      throw new Error(
        `Several Redis URLs must be nodes of one cluster, and ${serverName(server)} is not in a cluster.`,
      );
    }
    if (hasOthers && info.includes('cluster_state:fail')) {
      throw new Error(`Cannot use ${serverName(server)}: it says that the cluster is down.`);
    }
    if (!info.includes('cluster_state:ok')) return;
    const ranges = (await connection.call('cluster', ['slots']).catch(() => [])) as SlotRange[];
    const nodes = ranges.flatMap(([, , ...holders]) => holders);
    this.#found = nodes.map(([host, port]) => serverAt({ host: host?.toString() ?? '', port }, server));
  }
}
