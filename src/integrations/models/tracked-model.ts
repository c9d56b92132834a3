import { isDeepStrictEqual } from 'node:util';
import type { Ref, RefInput } from '../../core/event/event.js';
import { checkOptionNames } from '../../core/runtime/known-options.js';
import { FILTERED } from '../../core/snapshot/key-filter.js';
import type { ModelFields, Row } from './prisma-insides.js';

export interface ModelOptions {
  /** The start of its events' names. By default the model's own, in snake case: `order_item`. */
  name?: string | undefined;
  /** The field, or fields, that identify a row. `id` by default. */
  id?: string | readonly string[] | undefined;
  /** Fields to leave out of the changes. */
  ignore?: readonly string[] | undefined;
  /** The business object that a row belongs to: `(item) => ({ type: 'Order', id: item.orderId })`. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- the row's type exists only in the application's client
  group?: ((row: any) => RefInput | null | undefined) | undefined;
}

type Changes = Record<string, { from?: unknown; to?: unknown }>;

const snakeCase = (name: string): string =>
  name.replace(/(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/g, '_').toLowerCase();

function idText(value: unknown): string {
  if (ArrayBuffer.isView(value)) return Buffer.from(value as Uint8Array).toString('hex');
  return String((value as { toJSON?: () => unknown } | null)?.toJSON?.() ?? value);
}

/** Says what a write did to a row of one model. */
export class TrackedModel {
  readonly prefix: string;
  readonly group: ModelOptions['group'];
  /** What has to be read of a row. */
  readonly columns: readonly string[];
  readonly idFields: readonly string[];
  readonly #type: string;
  readonly #reported: readonly string[];
  readonly #relations: readonly string[];

  constructor(type: string, { columns, omitted, relations }: ModelFields, options: ModelOptions) {
    checkOptionNames(options, ['name', 'id', 'ignore', 'group'], `the model ${type} of trackModels()`);
    const { name = snakeCase(type), id = 'id', ignore = [], group } = options;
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
    this.prefix = name;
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

  /** Every field of a row that came or went. */
  whole(row: Row, side: 'from' | 'to'): Changes {
    return Object.fromEntries(this.#reported.map((field) => [field, { [side]: row[field] }]));
  }

  /**
   * Only what `data` could have changed: the row was read without a lock, and any other difference is another
   * writer's. A relation in `data` may set a foreign key, whose name the client does not know.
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
