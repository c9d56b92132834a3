import { createStore } from 'eventrail/store';
import { expect, it } from 'vitest';
import { parseClickHouseUrl } from '../../src/store/drivers/clickhouse/address.js';
import { providerOf } from '../../src/store/index.js';

it.each([
  ['clickhouse://db', 'http://db:8123', 'default'],
  [' ClickHouse://db:1234/shop\n', 'http://db:1234', 'shop'],
  ['clickhouse://[::1]/?database=shop', 'http://[::1]:8123', 'shop'],
  ['clickhouses://db/shop', 'https://db:8443', 'shop'],
  ['clickhouse+https://db:443/shop', 'https://db:443', 'shop'],
  ['clickhouse://db/shop?secure=True', 'https://db:8443', 'shop'],
  ['clickhouse://db:8443', 'https://db:8443', 'default'],
  ['clickhouse://db:8443?secure=false', 'http://db:8443', 'default'],
  ['clickhouse://a1.eu-west-1.aws.clickhouse.cloud', 'https://a1.eu-west-1.aws.clickhouse.cloud:8443', 'default'],
  ['https://default:pw@a1.gcp.clickhouse.cloud:443/shop', 'https://a1.gcp.clickhouse.cloud:443', 'shop'],
])('%s is %s', (given, url, database) => {
  expect([providerOf(given), parseClickHouseUrl(given).login]).toMatchObject(['clickhouse', { url, database }]);
});

it.each([
  [{ url: 'clickhouse://ann:hunter2@db:9000' }, 'native protocol'],
  [{ url: 'clickhouse://ann:hunter2/x@db' }, 'Percent-encode'],
  [{ url: 'clickhouse://db?hunter2' }, 'The parameters of a ClickHouse URL'],
  [{ url: 'clickhouse://db?secure=yes' }, 'true or false'],
  [{ url: 'clickhouses://db?secure=false' }, 'both asks for TLS'],
  [{ url: "clickhouse://db?cluster=a'b" }, 'The name of a cluster'],
  [{ url: 'https://ann:hunter2@example.com' }, 'clickhouse://'],
  [{ url: 'file::memory:', cluster: 'main' }, 'Only ClickHouse'],
  [{ clickhouse: 'http://db' }, 'createClient()'],
])('%o is refused', (options: any, reason) => {
  expect(() => createStore(options)).toThrow(reason);
  expect(() => createStore(options)).not.toThrow('hunter2');
});
