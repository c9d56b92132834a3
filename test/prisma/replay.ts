import { isDeepStrictEqual } from 'node:util';

const MODELS = { User: 'user', Post: 'post', Tag: 'tag' };
const asJson = (value) => JSON.parse(JSON.stringify(value));

/** The blog's rows as events would show them, as `{ 'Post 1': row, 'Post 1 tags x': true }`. */
export async function dump(base) {
  const rows = {};
  for (const [type, model] of Object.entries(MODELS)) {
    const link = { User: 'followers', Post: 'tags' }[type];
    for (const { [link]: others = [], ...row } of await base[model].findMany(link && { include: { [link]: true } })) {
      rows[`${type} ${row.id}`] = asJson('passwordHash' in row ? { ...row, passwordHash: '[FILTERED]' } : row);
      for (const other of others) rows[`${type} ${row.id} ${link} ${other.id}`] = true;
    }
  }
  return rows;
}

/** What the events make of empty tables. It throws at one that does not follow from those before it. */
export function replay(events) {
  const rows = {};
  for (const { name, target, payload } of events) {
    const verb = name.split('.')[1];
    const check = (holds) => {
      if (!holds)
        throw new Error(`${name} ${target.id} ${JSON.stringify(payload)} does not follow from ${JSON.stringify(rows)}`);
    };
    const key = [target.type, target.id, ...(payload.field ? [payload.field, payload.id] : [])].join(' ');
    const oldKey = payload.previousId === undefined ? key : `${target.type} ${payload.previousId}`;
    const old = rows[oldKey];
    check((old === undefined) === (verb === 'created' || verb === 'linked'));
    const row = { ...old };
    for (const [field, change] of Object.entries<any>(payload.changes ?? {})) {
      if (old && change !== '[FILTERED]') check(isDeepStrictEqual(change.from, old[field]));
      row[field] = change === '[FILTERED]' ? change : change.to;
    }
    delete rows[oldKey];
    if (verb !== 'deleted' && verb !== 'unlinked') rows[key] = verb === 'linked' || row;
  }
  return rows;
}
