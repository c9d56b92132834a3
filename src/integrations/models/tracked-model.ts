import { isDeepStrictEqual } from 'node:util';
import type { Ref, RefSource } from '../../core/event/event.js';
import { checkOptionNames } from '../../core/runtime/known-options.js';
import { FILTERED } from '../../core/secrets/markers.js';
import type { ModelFields, Row } from './prisma-internals.js';

export interface ModelOptions {
  /** The start of its events' names. By default the model's own, in snake case: `order_item`. */
  name?: string | undefined;
  /** The field, or fields, that identify a row. `id` by default. */
  id?: string | readonly string[] | undefined;
  /** Fields to leave out of the changes. */
  ignore?: readonly string[] | undefined;
  /** The business object that a row belongs to: `(item) => ({ type: 'Order', id: item.orderId })`. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- the row's type exists only in the application's client
  group?: ((row: any) => RefSource | null | undefined) | undefined;
}

type Changes = Record<string, { from?: unknown; to?: unknown }>;

const snakeCase = (name: string): string =>
  name.replace(/(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/g, '_').toLowerCase();

function idText(value: unknown): string {
  if (ArrayBuffer.isView(value)) return Buffer.from(value as Uint8Array).toString('hex');
  return String((value as { toJSON?: () => unknown } | null)?.toJSON?.() ?? value);
}

/** The start of a model's event names. */
function eventPrefixOf(type: string, options: ModelOptions): string {
  return options.name ?? snakeCase(type);
}

/** Works out what a write changed in a row of one model. */
export class TrackedModel {
  readonly group: ModelOptions['group'];
  /** The columns to read, which are all but those that the client omits. */
  readonly columns: readonly string[];
  readonly idFields: readonly string[];
  readonly #type: string;
  readonly #reported: readonly string[];
  readonly #relations: readonly string[];

  constructor(type: string, { columns, omitted, relations }: ModelFields, options: ModelOptions) {
    checkOptionNames(options, ['name', 'id', 'ignore', 'group'], `the model ${type} of trackModels()`);
    const { name = '', id = 'id', ignore = [], group } = options;
    this.idFields = [id].flat();
    const unknown = [...this.idFields, ...[ignore].flat()].find((field) => !columns.includes(field));
    if (unknown !== undefined || this.idFields.length === 0) {
      throw new TypeError(
        `The model ${type} has no field "${unknown ?? ''}": check its "id" and "ignore" in trackModels().`,
      );
    }
    const hidden = this.idFields.find((field) => omitted.includes(field));
    if (hidden !== undefined) {
      throw new TypeError(`The client omits "${hidden}" of the model ${type}: give it another "id" in trackModels().`);
    }
    if (typeof name !== 'string' || (group !== undefined && typeof group !== 'function')) {
      throw new TypeError(`For the model ${type} of trackModels(), "name" is a string and "group" a function.`);
    }
    this.group = group;
    this.columns = columns.filter((field) => !omitted.includes(field));
    this.#type = type;
    this.#reported = this.columns.filter((field) => ![ignore].flat().includes(field));
    this.#relations = relations;
  }

  targetOf(row: Row, isSecret: (field: string) => boolean): Ref {
    const parts = this.idFields.map((field) => (isSecret(field) ? FILTERED : idText(row[field])));
    return { type: this.#type, id: parts.join(':') };
  }

  /** Every field of a row that was created (`to`) or deleted (`from`). */
  whole(row: Row, side: 'from' | 'to'): Changes {
    return Object.fromEntries(this.#reported.map((field) => [field, { [side]: row[field] }]));
  }

  /**
   * Compares only the fields that `data` could have changed. The row was read without a lock, so any other difference
   * comes from another writer. A relation in `data` may set a foreign key whose name the client does not know,
   * so then all fields are compared.
   */
  changed(before: Row | null, after: Row, data: Row = {}): Changes {
    const throughRelation = this.#relations.some((relation) => data[relation] !== undefined);
    return Object.fromEntries(
      this.#reported
        .filter((field) => throughRelation || data[field] !== undefined)
        .filter((field) => before === null || !isDeepStrictEqual(before[field], after[field]))
        .map((field) => [field, { from: before?.[field], to: after[field] }]),
    );
  }
}

export interface Tracked {
  readonly prefix: string;
  /** Absent when the client does not show its models' fields. */
  readonly model: TrackedModel | undefined;
}

/** The models to track, by the name that Prisma's operations carry. Without `known` their names cannot be checked. */
export function trackedIn(
  known: Map<string, ModelFields> | undefined,
  models: readonly string[] | Readonly<Record<string, true | ModelOptions>>,
): Map<string, Tracked> {
  const wanted = Array.isArray(models) ? models.map((name: string) => [name, true] as const) : Object.entries(models);
  return new Map(
    wanted.flatMap(([given, setting]) => {
      const options = setting === true ? {} : (setting as ModelOptions);
      const spellings = [given, given.charAt(0).toUpperCase() + given.slice(1)];
      const names = known === undefined ? spellings : spellings.filter((name) => known.has(name)).slice(0, 1);
      if (names.length === 0) {
        throw new TypeError(`Unknown model "${given}" in trackModels(): use ${[...(known?.keys() ?? [])].join(', ')}.`);
      }
      return names.map((name) => {
        const fields = known?.get(name);
        const model = fields && new TrackedModel(name, fields, options);
        return [name, { model, prefix: eventPrefixOf(name, options) }] as const;
      });
    }),
  );
}
