import type { FeatureDefinition } from '../feature.js';
import { AlertTable, tables } from './table.js';

/** Keeps what `startAlerts` knows of each rule, so that any process can go on from there. */
export const alerts: FeatureDefinition<object, { readonly alerts: AlertTable }> = {
  tables,
  optionNames: [],
  create(host) {
    const table = new AlertTable(host);
    return {
      api: {},
      internals: { alerts: table },
      async stop() {
        await Promise.all([...table.running].map((stop) => stop()));
      },
    };
  },
};
