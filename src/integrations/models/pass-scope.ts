// `capture: 'database'`: hands the actor, context and tags of a write to the triggers.
//
// Nothing of them may outlast the transaction, since a pool or a pooler gives its connection to someone else next.
// PostgreSQL has settings that end with it. Elsewhere they are a row, which is deleted before the commit.
import { failuresOf, isOwnWork, type ReporterHandle, reportOnce, scopeFields } from '../../core/internal.js';
import type { CapturePlan } from '../../store/capture/definition.js';
import { showsRollback } from '../../store/database/ended-transaction.js';
import { driverCodeOf, kindOf, toStoreError } from '../../store/database/failure.js';
import { raw, type Sql, sql } from '../../store/database/sql.js';
import { storableJson } from '../../store/storable.js';
import type { Provider } from '../../store/store-api.js';
import { asErrorOfWrite, type Request, statementOf } from './prisma-internals.js';
import { type Observer, WRITES } from './requests.js';
import type { Transaction } from './transaction.js';

const STATEMENTS: Record<Provider, (scope: string, id: string) => { set: Sql; clear?: Sql }> = {
  postgresql: (scope) => ({ set: sql`SELECT set_config('eventrail.scope', ${scope}, true)` }),
  sqlite: (scope) => ({
    set: sql`INSERT OR REPLACE INTO eventrail_scopes (id, scope) VALUES ('', ${scope})`,
    clear: raw('DELETE FROM eventrail_scopes'),
  }),
  // The variable may outlast a transaction that times out, but the row that it points to is then rolled back.
  mysql: (scope, id) => ({
    set: sql`INSERT INTO eventrail_scopes (id, scope) VALUES (@eventrail_scope := ${id}, ${scope})
      ON DUPLICATE KEY UPDATE scope = VALUES(scope)`,
    clear: sql`DELETE FROM eventrail_scopes WHERE id = ${id} AND IFNULL(@eventrail_scope := NULL, TRUE)`,
  }),
};

const LEADING_COMMENTS = /^(?:[\s(]|--.*|\/\*[^]*?\*\/)*/;
const CHANGES_ROWS = /^(insert|update|delete|merge|replace)\b|^with\b[^]*\b(insert|update|delete|merge)\b/i;
const MAY_CALL_FUNCTION = /^(select|with|call|do)\b/i;

/** Other raw statements, such as VACUUM, may refuse to run in a transaction, and so never get one from us. */
function kindOfRequest(request: Request, provider: Provider): 'write' | 'maybe' | 'rollback' | undefined {
  if (request.model !== undefined) return WRITES.test(request.action) ? 'write' : undefined;
  const text = statementOf(request).replace(LEADING_COMMENTS, '');
  if (CHANGES_ROWS.test(text)) return 'write';
  if (/^rollback\b/i.test(text)) return 'rollback';
  return provider !== 'sqlite' && MAY_CALL_FUNCTION.test(text) && request.transaction ? 'maybe' : undefined;
}

/** As JSON, or empty if there is nothing in it. */
function currentScope(handle: ReporterHandle): string {
  const { tags, context, actor, parentId } = scopeFields(handle, 'trackModels');
  const json = storableJson({ tags, context, actor, parentId });
  return json === '{"tags":{},"context":{}}' ? '' : json;
}

export function scopeObserver(handle: ReporterHandle, provider: Provider, plan: CapturePlan): Observer {
  const reportLoss = (reason: string): void =>
    reportOnce(
      failuresOf(handle),
      'captureScope',
      () => new Error(`trackModels() cannot give the triggers a write's actor and context. ${reason}`),
    );

  async function pass(scope: string, transaction: Transaction): Promise<void> {
    if (transaction.scope === scope) return;
    const { set, clear } = STATEMENTS[provider](scope, transaction.handle.id);
    try {
      await transaction.execute(set);
      transaction.scope = scope;
      transaction.cleanUp = clear;
    } catch (error) {
      const [code, kind] = [driverCodeOf(error), kindOf(error, provider)];
      // With an earlier scope still in place, the write would be put down to someone else.
      if (kind === 'locked' || (code !== '25P02' && showsRollback(error)) || transaction.cleanUp)
        throw asErrorOfWrite(error);
      // A missing table means that there are no triggers either, which the store tells of. 1792 is a read-only transaction.
      if (kind !== 'schema' && ![undefined, '25P02', '1792'].includes(code)) {
        reportLoss(toStoreError(error, provider, 'the database').message);
      }
    }
  }

  return (request) => {
    const kind = isOwnWork() ? undefined : kindOfRequest(request, provider);
    if (kind === undefined) return undefined;
    const scope = currentScope(handle);
    const needsTransaction = kind === 'write' && scope !== '';
    return {
      needsTransaction,
      async run({ request, execute, transaction, reports }) {
        if (transaction !== undefined && kind === 'rollback') transaction.scope = undefined;
        else if (transaction !== undefined) await pass(scope, transaction);
        const result = await execute(request);
        if (needsTransaction && transaction === undefined) reportLoss('The client could not begin a transaction.');
        if (kind === 'write') reports.push(...plan.onWrite);
        return result;
      },
    };
  };
}
