import type { Ref, RefSource } from '../../../core/index.js';
import type { ReporterHandle } from '../../../core/internal.js';
import { checkOptionNames } from '../../../core/internal-runtime.js';
import { FILTERED } from '../../../core/internal-secrets.js';
import { joinId } from '../../../store/events/compound-id.js';
import type { Row } from '../../../store/features/capture/plan.js';
import { type Changes, RowFilter } from '../../../store/features/capture/row-filter.js';
import { isChangeTime } from '../../../store/features/capture/state/row-time.js';
import { sameValue } from '../../../store/features/capture/values.js';
import type { ModelTable } from './schema.js';

/** How `trackModels` reports the changes to one model. */
export interface ModelOptions {
  /** The start of its events' names. By default the model's own, in snake case: `order_item`. */
  name?: string | undefined;
  /** The field, or fields, that identify a row. `id` by default. */
  id?: string | readonly string[] | undefined;
  /** Fields to leave out of the changes, and many-to-many relations whose links are not to be captured. */
  ignore?: readonly string[] | undefined;
  /** The business object that a row belongs to: `(item) => ({ type: 'Order', id: item.orderId })`. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- the row's type exists only in the application's client
  group?: ((row: any) => RefSource | null | undefined) | undefined;
}

const snakeCase = (name: string): string =>
  name.replace(/(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/g, '_').toLowerCase();

/** Works out what a write changed in a row of one model. */
export class TrackedModel {
  readonly table: ModelTable;
  readonly group: ModelOptions['group'];
  /** The fields to read, which are all but those that the client omits. */
  readonly fields: readonly string[];
  readonly idFields: readonly string[];
  /** The fields of the event's target, and those by which the row can be read again. */
  readonly keyFields: readonly string[];
  readonly ignored: readonly string[];
  readonly filter: RowFilter;
  /** Its `@updatedAt` field, if the name does not show that. */
  readonly timeField: string | undefined;
  readonly #key: readonly string[];
  readonly #reported: readonly string[];

  constructor(handle: ReporterHandle, table: ModelTable, omits: (field: string) => boolean, options: ModelOptions) {
    const type = table.model;
    checkOptionNames(options, ['name', 'id', 'ignore', 'group'], `the model ${type} of trackModels()`);
    const { name = '', id = 'id', ignore = [], group } = options;
    const columns = table.columns.map(({ field }) => field);
    this.idFields = [id].flat();
    this.ignored = [ignore].flat();
    const ignoredColumns = this.ignored.filter((field) => !table.relations.some((relation) => relation.name === field));
    const unknown = [...this.idFields, ...ignoredColumns].find((field) => !columns.includes(field));
    if (unknown !== undefined || this.idFields.length === 0) {
      throw new TypeError(
        `The model ${type} has no field "${unknown ?? ''}": check its "id" and "ignore" in trackModels().`,
      );
    }
    const hidden = this.idFields.find(omits);
    if (hidden !== undefined) {
      throw new TypeError(`The client omits "${hidden}" of the model ${type}: give it another "id" in trackModels().`);
    }
    if (typeof name !== 'string' || (group !== undefined && typeof group !== 'function')) {
      throw new TypeError(`For the model ${type} of trackModels(), "name" is a string and "group" a function.`);
    }
    this.table = table;
    this.group = group;
    this.filter = new RowFilter(handle, type, table.columns, this.idFields, columns.filter(omits));
    this.timeField = isChangeTime(table.updatedAt ?? '') ? undefined : table.updatedAt;
    this.fields = columns.filter((field) => !omits(field));
    this.#key = table.keys.find((fields) => fields.every((field) => this.fields.includes(field))) ?? [];
    this.keyFields = [...new Set([...this.idFields, ...this.#key])];
    this.#reported = this.fields.filter((field) => !this.ignored.includes(field));
  }

  targetOf(row: Row): Ref {
    const parts = this.idFields.map((field) =>
      this.filter.hidesId(field) ? FILTERED : this.filter.idPart(field, row),
    );
    return { type: this.table.model, id: joinId(parts) };
  }

  /** Every known field of a row that was created (`to`) or deleted (`from`). */
  whole(row: Row, side: 'from' | 'to'): Changes {
    const known = this.#reported.filter((field) => row[field] !== undefined);
    return Object.fromEntries(known.map((field) => [field, { [side]: row[field] }]));
  }

  /** An upsert creates a second row when the one that has its unique key fails its other conditions. */
  isSameRow(before: Row, after: Row, data: Row): boolean {
    const isKept = (field: string): boolean => data[field] !== undefined || sameValue(before[field], after[field]);
    return this.#key.every(isKept) || this.#maySetForeignKey(data);
  }

  /** The client does not know which fields a relation sets. */
  #maySetForeignKey(data: Row): boolean {
    return this.table.relations.some(({ name, isList }) => !isList && data[name] !== undefined);
  }

  /** Without the old row, it gives the new value of each field that `data` could have changed. */
  changed(before: Row | undefined, after: Row, data: Row): Changes {
    const throughRelation = this.#maySetForeignKey(data);
    const hasChanged = (field: string): boolean =>
      before === undefined ? throughRelation || data[field] !== undefined : !sameValue(before[field], after[field]);
    return Object.fromEntries(
      this.#reported
        .filter((field) => after[field] !== undefined && hasChanged(field))
        .map((field) => [field, { from: before?.[field], to: after[field] }]),
    );
  }
}

export interface Tracked {
  readonly prefix: string;
  /** Absent when the client does not show its models' fields. */
  readonly model: TrackedModel | undefined;
}

/** The models to track, by the name that Prisma's operations carry. Without `tables` their names cannot be checked. */
export function trackedIn(
  handle: ReporterHandle,
  tables: readonly ModelTable[] | undefined,
  omits: (model: string, field: string) => boolean,
  models: readonly string[] | Readonly<Record<string, true | ModelOptions>>,
): Map<string, Tracked> {
  const known = tables && new Map(tables.map((table) => [table.model, table]));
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
        const table = known?.get(name);
        const model = table && new TrackedModel(handle, table, (field) => omits(name, field), options);
        return [name, { model, prefix: options.name ?? snakeCase(name) }] as const;
      });
    }),
  );
}
