// ioredis can follow Sentinel, but it hears of a failover only at the end. In a planned one the old primary goes on
// acknowledging writes meanwhile, and then discards them. So the sentinels are asked here, after each write.
import { startTimer } from '../../core/internal-runtime.js';
import { Connector } from '../connector.js';
import {
  connectRedis,
  type Endpoint,
  type RedisConnection,
  serverAt,
  serverName,
  type ServerOptions,
} from './connection.js';

/** What one sentinel knows. */
interface View {
  readonly primary: Endpoint;
  /** Rises with each failover. */
  readonly epoch: number;
  /** Whether it leads a failover in which `primary` is still the old one. */
  readonly isPromoting: boolean;
  readonly others: readonly Endpoint[];
}

const ANSWER_MS = 2000;
const BEFORE_PROMOTION = ['wait_start', 'select_slave', 'send_slaveof_noone', 'wait_promotion'];

function replyFields(list: unknown): Partial<Record<string, string>> {
  const texts = (list as Buffer[]).map(String);
  return Object.fromEntries(texts.flatMap((name, at) => (at % 2 === 0 ? [[name, texts[at + 1]] as const] : [])));
}

async function viewOf(sentinel: RedisConnection, name: string): Promise<View> {
  const ask = (subcommand: string): Promise<unknown> => sentinel.call('sentinel', [subcommand, name]);
  // In this order, a failover that ends between two replies shows in the later one. An ACL may allow only the address.
  const [state, address, others] = await Promise.all([
    ask('master').catch(() => []),
    ask('get-master-addr-by-name'),
    ask('sentinels').catch(() => []),
  ]);
  if (!Array.isArray(address)) throw new Error(`${serverName(sentinel.server)} knows no primary named ${name}.`);
  const fields = replyFields(state);
  return {
    primary: { host: String(address[0]), port: Number(address[1]) },
    epoch: Number(fields['config-epoch'] ?? 0),
    isPromoting: BEFORE_PROMOTION.includes(fields['failover-state'] ?? ''),
    others: (others as unknown[])
      .map(replyFields)
      .filter(({ flags }) => !flags?.includes('disconnected'))
      .map(({ ip, port }) => ({ host: ip as string, port: Number(port) })),
  };
}

class Sentinel {
  readonly #server: ServerOptions;
  readonly #connector: Connector<RedisConnection>;
  #asking: Promise<View | Error> | undefined;
  #silence: Error | undefined;

  constructor(server: ServerOptions) {
    this.#server = server;
    this.#connector = new Connector((lifetime) => connectRedis(server, false, lifetime));
  }

  /** Never rejects. After a timeout nobody waits for this sentinel, until it has answered again. */
  async ask(name: string): Promise<View | Error> {
    // The question of an attempt that was given up may be older than the caller's write.
    if (this.#silence === undefined) await this.#asking;
    const silence = this.#silence;
    this.#asking ??= this.#askNow(name).finally(() => (this.#asking = undefined));
    return silence ?? this.#asking;
  }

  close(): void {
    this.#connector.close();
  }

  async #askNow(name: string): Promise<View | Error> {
    const timeout = new AbortController();
    const timer = startTimer(ANSWER_MS, () => timeout.abort());
    const answer = await this.#connector
      .use((redis) => viewOf(redis, name), timeout.signal)
      .catch((error: unknown) => error as Error);
    timer.cancel();
    this.#silence = timeout.signal.aborted
      ? new Error(`${serverName(this.#server)} did not answer within ${ANSWER_MS} ms.`)
      : undefined;
    return this.#silence ?? answer;
  }
}

/** The sentinels of one primary: those in the options, and those that they know of. */
export class Sentinels {
  readonly #options: ServerOptions;
  readonly #name: string;
  readonly #given: ServerOptions[];
  #sentinels = new Map<string, Sentinel>();
  #isClosed = false;

  constructor(options: ServerOptions) {
    if (!options.name) throw new TypeError('The option sentinels of ioredis needs name, the name of the primary.');
    this.#options = options;
    this.#name = options.name;
    this.#given = (options.sentinels ?? []).map(({ host = 'localhost', port = 26379, family = options.family }) => ({
      ...this.#login(),
      host,
      port,
      family,
    }));
    this.#keep([]);
  }

  async findPrimary(): Promise<ServerOptions> {
    const primary = await this.#ask();
    if (primary instanceof Error) throw primary;
    return primary;
  }

  /** With no answer it passes: the primary works without its sentinels, and they cannot replace it while they are down. */
  async checkPrimary(server: ServerOptions): Promise<void> {
    const primary = await this.#ask();
    if (primary instanceof Error || serverName(primary) === serverName(server)) return;
    throw new Error(`Sentinel has moved ${this.#name} from ${serverName(server)} to ${serverName(primary)}.`);
  }

  close(): void {
    this.#isClosed = true;
    for (const sentinel of this.#sentinels.values()) sentinel.close();
    this.#sentinels.clear();
  }

  /** Gives the primary, or an error if no sentinel answers. Throws during a failover. */
  async #ask(): Promise<ServerOptions | Error> {
    // All are asked, because at first only the one that leads a failover knows of it.
    const answers = await Promise.all([...this.#sentinels.values()].map((sentinel) => sentinel.ask(this.#name)));
    const views = answers.filter((answer): answer is View => !(answer instanceof Error));
    const [newest] = views.sort((a, b) => b.epoch - a.epoch);
    if (newest === undefined) {
      const reasons = (answers as Error[]).map(({ message }) => message).join('; ');
      return new Error(`No sentinel gave the address of ${this.#name}. ${reasons}`);
    }
    if (this.#options.updateSentinels !== false) this.#keep(views.flatMap(({ others }) => others));
    if (views.some(({ isPromoting }) => isPromoting))
      throw new Error(`Sentinel is choosing a new primary for ${this.#name}.`);
    const { tls, enableTLSForSentinelMode } = this.#options;
    return serverAt(newest.primary, {
      ...this.#options,
      sentinels: undefined,
      tls: enableTLSForSentinelMode ? tls : undefined,
    });
  }

  #login(): ServerOptions {
    const { sentinelUsername: username, sentinelPassword: password, sentinelTLS: tls, family, natMap } = this.#options;
    return { username, password, tls, family, natMap, enableReadyCheck: false };
  }

  /** Keeps the given sentinels and these, and lets go of the rest. */
  #keep(found: readonly Endpoint[]): void {
    if (this.#isClosed) return;
    const before = this.#sentinels;
    const servers = [...found.map((endpoint) => serverAt(endpoint, this.#login())), ...this.#given];
    const byName = new Map(servers.map((server) => [serverName(server), server]));
    this.#sentinels = new Map([...byName].map(([name, server]) => [name, before.get(name) ?? new Sentinel(server)]));
    for (const [name, sentinel] of before) if (!byName.has(name)) sentinel.close();
  }
}
