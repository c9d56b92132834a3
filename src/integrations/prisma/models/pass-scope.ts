// `capture: 'database'`: hands the actor, context and tags of a write to the triggers.
//
// Nothing of them may outlast the transaction, since a pool or a pooler gives its connection to someone else next.
// PostgreSQL has settings that end with it. Elsewhere they are a row, which is deleted before the commit.
import { failuresOf, type ReporterHandle, reportOnce } from '../../../core/internal.js';
import { isStoreWork } from '../../../store/database/real-timers.js';
import type { Dialect } from '../../../store/dialects/dialect.js';
import type { CapturePlan } from '../../../store/features/capture/plan.js';
import { currentScope } from '../../../store/features/capture/scope.js';
import { clientFailures } from './failures.js';
import { asErrorOfWrite, type Request, statementOf } from './prisma-internals.js';
import { type Observer, WRITES } from './requests.js';
import { controlsIn, writesRows } from '../../sql/sql-text.js';
import type { Transaction } from './transaction.js';

/** Other raw statements, such as VACUUM, may refuse to run in a transaction, and so never get one from us. */
function kindOfRequest(request: Request, dialect: Dialect): 'write' | 'maybe' | 'commit' | undefined {
  if (request.model !== undefined) return WRITES.test(request.action) ? 'write' : undefined;
  const text = statementOf(request);
  const writes = writesRows(text);
  if (writes === 'yes') return 'write';
  const controls = writes === 'no' ? controlsIn(text, dialect) : [];
  if (controls.some(({ verb, name }) => verb === 'commit' && name === undefined)) return 'commit';
  return writes === 'maybe' && dialect.triggers.selectsCanWrite && request.transaction ? 'maybe' : undefined;
}

export function scopeObserver(handle: ReporterHandle, dialect: Dialect, plan: CapturePlan): Observer {
  const failures = clientFailures(dialect);
  const reportLoss = (reason: string): void =>
    reportOnce(
      failuresOf(handle),
      'CAPTURE_PROBLEM',
      'captureScope',
      () => new Error(`trackModels() cannot give the triggers a write's actor and context. ${reason}`),
    );

  async function pass(scope: string, transaction: Transaction): Promise<void> {
    if (transaction.scope === scope) return;
    const { set, clear } = dialect.triggers.passScope(scope, transaction.handle.id);
    try {
      await transaction.execute(set);
      transaction.scope = scope;
      transaction.cleanUp = clear;
    } catch (error) {
      const kind = failures.kindOf(error);
      const hasEnded = kind !== 'aborted' && failures.showsRollback(error);
      // With an earlier scope still in place, the write would be put down to someone else.
      if (failures.isContention(error) || hasEnded || transaction.cleanUp) throw asErrorOfWrite(error);
      // A missing table means that there are no triggers either, which the store tells of.
      if (failures.hasCode(error) && !['schema', 'aborted', 'readOnly'].includes(kind)) {
        reportLoss(failures.toStoreError(error).message);
      }
    }
  }

  return (request) => {
    const kind = isStoreWork() ? undefined : kindOfRequest(request, dialect);
    if (kind === undefined) return undefined;
    const scope = currentScope(handle);
    const needsTransaction = kind === 'write' && scope !== '';
    return {
      needsTransaction,
      async run({ request, execute, transaction, reports }) {
        // The application's own COMMIT would commit the scope's row too.
        if (kind === 'commit') await transaction?.clearScope();
        else if (transaction !== undefined) await pass(scope, transaction);
        const result = await execute(request);
        if (needsTransaction && transaction === undefined) reportLoss('The client could not begin a transaction.');
        if (kind === 'write') for (const run of plan.onWrite) reports.push({ run });
        return result;
      },
    };
  };
}
