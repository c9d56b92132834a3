import { isRecord } from '../records/fields.js';

function holdsBigint(value: unknown): boolean {
  return typeof value === 'bigint' || (isRecord(value) && Object.values(value).some(holdsBigint));
}

/** Like `JSON.stringify`, but writes a bigint property as an integer with all its digits. */
export function jsonWithIntegers(value: unknown): string {
  if (typeof value === 'bigint') return value.toString();
  if (!holdsBigint(value)) return JSON.stringify(value);
  const fields = Object.entries(value as object).filter(([, inner]) => inner !== undefined);
  return `{${fields.map(([key, inner]) => `${JSON.stringify(key)}:${jsonWithIntegers(inner)}`).join(',')}}`;
}
