import { draftRecord } from '../../../core/internal.js';
import type { EventStore } from '../../api/store.js';
import type { FeatureDefinition } from '../feature.js';
import { Interceptors } from './rules.js';

/** The stored rules of `startInterceptors`. Their table is one of the main ones. */
export const interceptors: FeatureDefinition<Pick<EventStore, 'interceptors'>> = {
  optionNames: [],
  create: ({ database, handle, commit }) => ({
    api: { interceptors: new Interceptors(database, (...event) => commit(draftRecord(handle, ...event))) },
  }),
};
