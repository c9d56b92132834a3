import type { EventStore } from '../../api/store.js';
import type { FeatureDefinition } from '../feature.js';
import { Erasures } from './erasures.js';
import { tables } from './schema.js';

/** Removes a person's data from the stored events, and from those that arrive later. */
export const erasure: FeatureDefinition<Pick<EventStore, 'erase'>> = {
  tables,
  optionNames: ['erasureSecret'],
  create(host) {
    const { erasureSecret } = host.options;
    if (erasureSecret !== undefined && !(typeof erasureSecret === 'string' && erasureSecret.length >= 16)) {
      throw new TypeError(`The erasureSecret of ${host.place} must be random text of at least 16 characters.`);
    }
    const erasures = new Erasures(host);
    return {
      api: { erase: (refs, options = {}) => erasures.erase(refs, options) },
      beforeTransaction: erasures.table.beforeTransaction,
      guardWrite: erasures.guardWrite,
      editSteps: () => Promise.resolve({ afterUnlocked: erasures.afterUnlocked }),
    };
  },
};
