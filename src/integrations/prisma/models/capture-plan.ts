// `capture: 'database'`: says which triggers the tracked models need.
import type { AnyReporter } from '../../../core/index.js';
import { handleOf, type ReporterHandle } from '../../../core/internal.js';
import type { CapturedColumn, Definition } from '../../../store/dialects/definition.js';
import type { CapturePlan } from '../../../store/features/capture/plan.js';
import { RowFilter } from '../../../store/features/capture/row-filter.js';
import type { Internals } from './prisma-internals.js';
import { type LinkEnd, type LinkTable, linkTablesOf, type ModelTable } from './schema.js';
import type { Tracked, TrackedModel } from './tracked-model.js';

function modelDefinition(prefix: string, model: TrackedModel): Definition {
  const { table, idFields, group, timeField } = model;
  const { columns, needsApp } = model.filter.capturing((field) => {
    const isRead = model.fields.includes(field);
    return {
      isNeeded: idFields.includes(field) || (isRead && model.filter.namingFields.includes(field)),
      isIgnored: model.ignored.includes(field) || !isRead,
    };
  }, group !== undefined);
  return {
    table: { schema: table.schema, name: table.name },
    model: table.model,
    prefix,
    columns,
    idFields,
    ...(timeField !== undefined && { timeField }),
    needsApp,
  };
}

/** A link's events are about the first of its two models that is tracked and does not ignore the relation. */
function linkDefinition(handle: ReporterHandle, tracked: ReadonlyMap<string, Tracked>, link: LinkTable): Definition[] {
  const isWanted = ({ table, field }: LinkEnd): boolean =>
    tracked.get(table.model)?.model?.ignored.includes(field) === false;
  const [own, other] = isWanted(link.ends[0]) ? link.ends : ([link.ends[1], link.ends[0]] as const);
  if (!isWanted(own)) return [];
  const columnOf = ({ table, column }: LinkEnd, field: string): CapturedColumn => ({
    ...new RowFilter(handle, table.model, [column], [column.field]).captured(column, {
      isNeeded: true,
      isIgnored: false,
    }),
    field,
  });
  return [
    {
      table: { schema: link.schema, name: link.name },
      model: own.table.model,
      prefix: (tracked.get(own.table.model) as Tracked).prefix,
      columns: [columnOf(own, 'id'), columnOf(other, 'other')],
      idFields: ['id'],
      link: { field: own.field, model: other.table.model },
      needsApp: false,
    },
  ];
}

export function capturePlan(
  reporter: AnyReporter | undefined,
  internals: Internals,
  tables: readonly ModelTable[],
  tracked: ReadonlyMap<string, Tracked>,
): CapturePlan {
  const handle = handleOf(reporter);
  const own = [...tracked.values()].find(({ model }) => model?.table.name.startsWith('eventrail_'));
  if (own !== undefined)
    throw new TypeError(
      `trackModels() cannot capture ${own.model?.table.model}, which is one of eventrail's own tables.`,
    );
  const links = linkTablesOf(tables, internals.dialect?.maxNameLength);
  return {
    reporter,
    onDisconnect: internals.beforeDisconnect,
    tables: [
      ...tables,
      ...links.map((link) => ({
        ...link,
        columnTypes: new Map(link.ends.map(({ column }) => [column.name.toLowerCase(), ''])),
      })),
    ],
    onWrite: new Set(),
    definitions: () => [
      ...[...tracked.values()].flatMap(({ prefix, model }) => (model ? modelDefinition(prefix, model) : [])),
      ...links.flatMap((link) => linkDefinition(handle, tracked, link)),
    ],
    groupOf: (model, row) => tracked.get(model)?.model?.group?.(row),
    runScript: (statements) => internals.runScript(statements),
  };
}
