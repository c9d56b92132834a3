// `capture: 'client'`: reports the writes that the extension sees.
import type { AnyReporter, JsonObject, NotifyOptions, Ref } from '../../../../core/index.js';
import { draftChange, failuresOf, handleOf, reportMisuse, reportOnce } from '../../../../core/internal.js';
import { describeError } from '../../../../core/internal-secrets.js';
import type { Dialect } from '../../../../store/dialects/dialect.js';
import type { Row } from '../../../../store/features/capture/plan.js';
import { LockedReader } from './locked-read.js';
import { leftOut } from './locked-write.js';
import type { Report } from '../pending-reports.js';
import { type Observer, WRITES } from '../requests.js';
import type { Tracked, TrackedModel } from '../tracked-model.js';
import { counted, type Write, writeOne } from './write.js';

/** Builds a write's event now, to be reported later. */
export function draftEvent(reporter: AnyReporter | undefined, { prefix, model }: Tracked, write: Write): Report {
  const handle = handleOf(reporter);
  const { verb, count, changes, row, before } = write;
  if (verb === undefined) return { run: () => undefined };
  const targetOf = (found: Row | undefined): Ref | undefined => found && model?.targetOf(found);
  const groupOf = (found: Row): NotifyOptions['group'] => {
    try {
      return model?.group?.(found);
    } catch (error) {
      reportMisuse(handle, error);
      return undefined;
    }
  };
  try {
    const payload: JsonObject =
      model && changes && row ? { changes: model.filter.changes(changes, before ?? row, row) } : { count: count ?? 0 };
    if (model?.timeField !== undefined && changes?.[model.timeField]) payload.timeField = model.timeField;
    const [previous, target] = [targetOf(before), targetOf(row)];
    if (previous !== undefined && previous.id !== target?.id) payload.previousId = previous.id;
    const options = { source: 'model', target, group: row && groupOf(row) };
    const draft = draftChange(handle, `${prefix}.${verb}`, payload, options);
    return { handle, run: () => draft.deliver() };
  } catch (error) {
    // Under `raiseOnError` the call rejects, but the write stands.
    return {
      handle,
      run() {
        throw error;
      },
    };
  }
}

/** Without a `dialect`, rows cannot be locked, and so old values are left out. */
export function clientObserver(
  reporter: AnyReporter | undefined,
  tracked: ReadonlyMap<string, Tracked>,
  dialect: Dialect | undefined,
): Observer {
  const failures = failuresOf(handleOf(reporter));
  const readerFor = ({ table, fields }: TrackedModel, on: Dialect): LockedReader =>
    new LockedReader(on, table, fields, (error) =>
      reportOnce(failures, 'CAPTURE_PROBLEM', `oldRow:${table.model}`, () => {
        const reason = describeError(error);
        return new Error(
          `trackModels() cannot read and lock a row of ${table.model}, so its events lack the old values. ${reason}`,
        );
      }),
    );
  const readers = new Map(
    [...tracked].map(([name, { model }]) => [name, model && dialect && readerFor(model, dialect)]),
  );

  return ({ model: name = '', action, args }) => {
    const found = tracked.get(name);
    if (found === undefined || !WRITES.test(action)) return undefined;
    const model = action.includes('Many') ? undefined : found.model;
    const reader = readers.get(name);
    const needsTransaction = Boolean(
      model && reader && (action !== 'create' || leftOut(args, model.fields).length > 0),
    );
    return {
      needsTransaction,
      async run(call) {
        const write = model ? await writeOne(call, model, reader) : counted(await call.execute(call.request), action);
        if (needsTransaction && call.transaction === undefined) {
          const message = 'trackModels() could not begin a transaction, so an event lacks the old values.';
          reportOnce(failures, 'CAPTURE_PROBLEM', 'noTransaction', () => new Error(message));
        }
        call.reports.push(draftEvent(reporter, found, write));
        return write.result;
      },
    };
  };
}
