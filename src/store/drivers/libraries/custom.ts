import type { StoreDriver, StoreOptions } from '../../api/store.js';
import type { Driver } from '../driver.js';
import { driverFor, hasMethods } from './library.js';

export function customDriver(options: StoreOptions): Driver {
  const driver = options.driver as StoreDriver;
  if (!hasMethods(driver, 'query', 'transaction') || typeof driver.provider !== 'string') {
    throw new TypeError(
      'The option "driver" must be an object with a provider, and the methods query and transaction.',
    );
  }
  const query: StoreDriver['query'] = async (text, values, tx) => {
    const result = await driver.query(text, values, tx);
    if (typeof result === 'object' && result !== null && !Array.isArray(result)) return result;
    throw new TypeError(`The driver's query() must resolve to { rows, rowCount }.`);
  };
  return driverFor(
    { provider: driver.provider, query, transaction: (work, level) => driver.transaction(work, level) },
    driver,
  );
}
