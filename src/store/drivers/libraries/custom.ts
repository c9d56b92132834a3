import type { StatementResult, StoreDriver, StoreOptions } from '../../api/store.js';
import type { Driver } from '../driver.js';
import { driverFor, hasMethods } from './library.js';

const COUNTS_ROWS = /^(\/\*.*?\*\/ )?(INSERT(?!.* RETURNING )|UPDATE|DELETE)\b/s;

export function customDriver(options: StoreOptions): Driver {
  const driver = options.driver as StoreDriver;
  if (!hasMethods(driver, 'query', 'transaction') || typeof driver.provider !== 'string') {
    throw new TypeError(
      'The option "driver" must be an object with a provider, and the methods query and transaction.',
    );
  }
  const query: StoreDriver['query'] = async (text, values, tx) => {
    const result = await driver.query(text, values, tx);
    const { rows, rowCount } = Object(result) as StatementResult;
    const isComplete = COUNTS_ROWS.test(text)
      ? (rowCount ?? null) !== null
      : Array.isArray(rows) || !/^SELECT/.test(text);
    if (isComplete) return { rows, rowCount };
    throw new TypeError(
      `The driver's query() must resolve to { rows, rowCount }: the rows of a SELECT, and the count of a write.`,
    );
  };
  return driverFor(
    { provider: driver.provider, query, transaction: (work, level) => driver.transaction(work, level) },
    driver,
  );
}
