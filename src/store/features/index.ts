import type { TableSet } from '../database/tables.js';
import { alerts } from './alerts/index.js';
import { capture } from './capture/index.js';
import { erasure } from './erasure/index.js';
import { indexes } from './indexes/index.js';
import { interceptors } from './interceptors/index.js';
import { outbox } from './outbox/index.js';
import { seal } from './seal/index.js';

/** Hooks run in this order. So a feature that stores events as it closes comes before those that sign or index them. */
export const FEATURE_LIST = [alerts, capture, outbox, erasure, seal, indexes, interceptors] as const;

type Created = ReturnType<(typeof FEATURE_LIST)[number]['create']>;
type AllOf<Union> = (Union extends unknown ? (each: Union) => void : never) extends (all: infer All) => void
  ? All
  : never;

export type FeatureApi = AllOf<Created['api']>;
export type FeatureInternals = AllOf<NonNullable<Created['internals']>>;

/** By the name of the feature. */
export const FEATURE_TABLES: ReadonlyMap<string, TableSet> = new Map(
  FEATURE_LIST.flatMap(({ tables = [] }) => tables).map((tables) => [tables.feature as string, tables]),
);
