import { draftOwnRecord } from '../../../core/internal.js';
import { checkOptionNames } from '../../../core/internal-runtime.js';
import type { EventStore, StoreOptions } from '../../api/store.js';
import { checkCanHold } from '../../database/tables.js';
import { checkQueryOptions } from '../../events/query/arguments.js';
import type { FeatureDefinition } from '../feature.js';
import type { ChainHost } from './chain.js';
import { readKey } from './keys.js';
import { tables } from './schema.js';
import { Sealing, type SealSettings } from './sealing.js';

export interface SealInternals {
  /** Present if the store has a key. */
  readonly sealRecent: (() => Promise<void>) | undefined;
}

const NEEDS_KEY = 'The trail is sealed, and this store has no private key';
const REFUSALS = {
  erase: `${NEEDS_KEY}, so an erasure would show as tampering. Nothing was erased.`,
  purgeAfter: `${NEEDS_KEY}, so its purgeAfter deletes nothing. Give that option to a store with the key.`,
};

function sealSettingsOf({ seal }: StoreOptions, place: string): SealSettings | undefined {
  if (seal === undefined) return undefined;
  checkOptionNames(seal, ['privateKey', 'intervalMs'], `The seal of ${place}`);
  const { privateKey, intervalMs = 5000 } = seal;
  if (!Number.isSafeInteger(intervalMs) || intervalMs < 1) {
    throw new TypeError(`The seal.intervalMs of ${place} must be a whole number of milliseconds, from 1 up.`);
  }
  return { privateKey: readKey(privateKey, 'private', `The seal.privateKey of ${place}`), intervalMs };
}

/** Signs the stored events, and each change to them. */
export const seal: FeatureDefinition<Pick<EventStore, 'seal' | 'verify'>, SealInternals> = {
  tables,
  optionNames: ['seal'],
  create({ options, place, database, events, handle, isWriter, flushWriters, onError, warn }) {
    const publish: ChainHost['publish'] = (name, payload) =>
      draftOwnRecord(handle, name, payload, { actor: null }).deliver(isWriter);
    const sealing = new Sealing({ database, warn, publish }, sealSettingsOf(options, place), onError);
    const { privateKey } = sealing;
    return {
      api: {
        async seal(given = {}) {
          checkCanHold(database.dialect, tables);
          checkQueryOptions(given, ['signal'], 'seal()');
          await flushWriters();
          return sealing.sealAll(given.signal);
        },
        async verify(given = {}) {
          checkCanHold(database.dialect, tables);
          const { verify } = await import('./verify.js');
          return verify(database, privateKey, given, () => events.count());
        },
      },
      internals: { sealRecent: privateKey && (() => sealing.sealRecent()) },
      start: () => sealing.start(),
      async editSteps(isRequested) {
        if (isRequested) return { guard: privateKey && (await sealing.sealer()).chain.editSealed };
        // Not even the key signs a change that nobody asked for. Whoever can write to the database could have caused it.
        return (await database.has(tables)) ? { guard: (await sealing.sealer()).chain.editUnsealed } : {};
      },
      refuseRemoval: async (removal) => ((await sealing.lacksKey()) ? REFUSALS[removal] : undefined),
      async afterRemoval({ count, isRecorded }) {
        if (count > 0 && (await sealing.lacksKey())) {
          warn(`${NEEDS_KEY}, so verify() will report the events that it has deleted or changed.`);
        }
        if (isRecorded) await database.afterCommit(() => sealing.sealRecent());
      },
      close: () => sealing.close(),
    };
  },
};
