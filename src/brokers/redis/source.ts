import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { monotonicMs, withTimeout } from '../../core/internal-runtime.js';
import type { BrokerMessage } from '../message.js';
import { BROKER_TIMEOUT_MS, MAX_READ_BYTES, READ_WAIT_MS, type Source, type SourceSettings } from '../source.js';
import type { Argument } from './connection.js';
import { RedisConnector } from './connector.js';
import type { Router } from './router.js';
import { ACKNOWLEDGE, ADD_WHEN_FULL, CREATE_GROUP, FORGET_WORKERS, IS_EMPTY } from './scripts.js';
import type { RedisTarget } from './target.js';

type Entry = [id: Buffer, fields: Buffer[] | null];

interface RedisMessage extends BrokerMessage {
  readonly fields: readonly Buffer[];
}

const START = '0-0';
const FORGET_AFTER_MS = 60 * 60 * 1000;
// The reporter cuts an event at about 1 MiB of text.
const FIRST_READ_EVENTS = MAX_READ_BYTES / (1024 * 1024);

function fieldOf(fields: readonly Buffer[], name: string): Buffer | undefined {
  for (let at = 0; at < fields.length; at += 2) if (fields[at]?.toString() === name) return fields[at + 1];
  return undefined;
}

function messageOf([id, given]: Entry): RedisMessage {
  const fields = given ?? [];
  return { id: id.toString(), version: fieldOf(fields, 'v')?.toString(), body: fieldOf(fields, 'event'), fields };
}

/** A member of a consumer group on a Redis stream. */
export class RedisSource implements Source<RedisMessage> {
  readonly asideStream: string;
  readonly #target: RedisTarget;
  readonly #settings: SourceSettings;
  readonly #connector: RedisConnector;
  readonly #name = `${hostname()}-${process.pid}-${randomBytes(4).toString('hex')}`;
  #joined: Router | undefined;
  #claimFrom = START;
  #nextClaimAt = 0;
  #count: number;

  constructor(target: RedisTarget, settings: SourceSettings) {
    this.#target = target;
    this.asideStream = `${settings.stream}-unreadable`;
    this.#settings = settings;
    this.#count = Math.min(FIRST_READ_EVENTS, settings.maxBatchEvents);
    this.#connector = new RedisConnector(target, { keepAlive: true });
  }

  async open(): Promise<string[]> {
    await this.isEmpty();
    // A worker does not need permission for INFO.
    const info = String(await this.#call('info', ['memory']).catch(() => ''));
    const policy = /^maxmemory_policy:(allkeys-\w+)/m.exec(info)?.[1];
    if (policy === undefined || /^maxmemory:0\r?$/m.test(info)) return [];
    return [`Redis has maxmemory-policy ${policy}, so it may evict the stream with its unread events.`];
  }

  async read(): Promise<RedisMessage[]> {
    const { maxBatchEvents } = this.#settings;
    const entries = await this.#use(async (redis) => {
      // Checked first: entries that are read and then thrown away would wait for `takeOverAfterMs`.
      await redis.checkPrimary();
      const overdue = await this.#takeOver(redis);
      return overdue.length > 0 ? overdue : this.#readNew(redis);
    });
    const messages = entries.map(messageOf);
    // Redis limits a read only by count, so the count follows the size of the last messages.
    const bytes = messages.reduce((sum, { body }) => sum + (body?.length ?? 0), 0);
    if (bytes > 0) this.#count = Math.min(maxBatchEvents, Math.ceil((MAX_READ_BYTES * messages.length) / bytes));
    return messages;
  }

  async setAside({ id, fields }: RedisMessage, reason: string): Promise<void> {
    const copy = [...fields, 'sourceId', id, 'reason', reason];
    try {
      await this.#call('xadd', [this.asideStream, '*', ...copy], this.asideStream);
    } catch (error) {
      // No later message can be trimmed until this one is acknowledged, so waiting would never free memory.
      if (!(error as Error).message.includes('OOM command not allowed')) throw error;
      await this.#call('eval', [ADD_WHEN_FULL, 1, this.asideStream, ...copy], this.asideStream);
    }
  }

  async acknowledge(messages: readonly RedisMessage[]): Promise<void> {
    await this.#script(
      ACKNOWLEDGE,
      messages.map(({ id }) => id),
    );
  }

  async requeue(messages: readonly RedisMessage[]): Promise<void> {
    const { stream, group } = this.#settings;
    // With a delivery time in 1970, they count as overdue, so any worker takes them over.
    await this.#call('xclaim', [stream, group, this.#name, 0, ...messages.map(({ id }) => id), 'TIME', 1, 'JUSTID']);
  }

  async isEmpty(): Promise<boolean> {
    return (await this.#script(IS_EMPTY, [])) === 1;
  }

  async close(): Promise<void> {
    if (this.#joined?.isOpen()) await this.#script(FORGET_WORKERS, [this.#name, FORGET_AFTER_MS]).catch(() => null);
    this.#connector.close();
  }

  async #readNew(redis: Router): Promise<Entry[]> {
    const { stream, group } = this.#settings;
    const args = ['GROUP', group, this.#name, 'COUNT', this.#count, 'BLOCK', READ_WAIT_MS, 'STREAMS', stream, '>'];
    try {
      return ((await redis.call(stream, 'xreadgroup', args)) as [[Buffer, Entry[]]] | null)?.[0][1] ?? [];
    } catch (error) {
      // The stream has left this node during the wait. The next command is told where it went.
      if ((error as Error).message.includes(': UNBLOCKED ')) return [];
      throw error;
    }
  }

  async #takeOver(redis: Router): Promise<Entry[]> {
    if (monotonicMs() < this.#nextClaimAt) return [];
    const { stream, group, takeOverAfterMs } = this.#settings;
    const args = [stream, group, this.#name, takeOverAfterMs, this.#claimFrom, 'COUNT', this.#count];
    const [next, entries] = (await redis.call(stream, 'xautoclaim', args)) as [Buffer, (Entry | null)[]];
    this.#claimFrom = next.toString();
    if (this.#claimFrom === START) this.#nextClaimAt = monotonicMs() + Math.min(takeOverAfterMs / 2, 1000);
    // Redis 6.2 gives null for an entry that somebody has deleted.
    return entries.filter((entry) => entry !== null);
  }

  #script(script: string, args: Argument[]): Promise<unknown> {
    return this.#call('eval', [script, 1, this.#settings.stream, this.#settings.group, ...args]);
  }

  /** Rejects if a failover may undo the command, so that it is repeated on the new primary. */
  #call(command: string, args: Argument[], key = this.#settings.stream): Promise<unknown> {
    return this.#use(async (redis) => {
      const reply = await redis.call(key, command, args);
      await redis.checkPrimary();
      return reply;
    });
  }

  /** Joins the group on every new connection, since a Redis without persistence comes back without it. */
  #use<T>(work: (redis: Router) => Promise<T>): Promise<T> {
    const attempt = new AbortController();
    const answer = this.#connector.use(async (redis) => {
      if (this.#joined !== redis) await this.#join(redis);
      return work(redis);
    }, attempt.signal);
    return withTimeout(answer, BROKER_TIMEOUT_MS, () => {
      attempt.abort();
      return new Error(`Cannot use ${this.#target.name}: it did not answer within ${BROKER_TIMEOUT_MS} ms`);
    });
  }

  async #join(redis: Router): Promise<void> {
    const { stream, group } = this.#settings;
    // Out of memory, Redis refuses XGROUP CREATE even for an existing group. Only a worker can free memory, so look
    // first.
    const exists = await redis.call(stream, 'xpending', [stream, group]).then(
      () => true,
      () => false,
    );
    if (!exists) {
      // BUSYGROUP means that another worker has just created it.
      await redis.call(stream, 'eval', [CREATE_GROUP, 1, stream, group]).catch((error: unknown) => {
        if (!(error as Error).message.includes('BUSYGROUP')) throw error;
      });
    }
    await redis.call(stream, 'eval', [FORGET_WORKERS, 1, stream, group, '', FORGET_AFTER_MS]);
    this.#joined = redis;
  }
}
