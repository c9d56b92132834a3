// A real Prisma client, with one of the undocumented fields that trackModels() reads taken away.
import { trackModels } from 'eventrail/prisma';
import { describe, expect, it } from 'vitest';
import { SERVERS } from '../support/databases.js';
import { recordingReporter } from '../support/recording.js';
import { freshShop } from './shop.js';

/** Prisma needs these fields itself, so they are hidden from the extension alone. */
function without(field, client) {
  const strip = (hook) => (operation) => hook({ ...operation, [field]: undefined });
  const $extends = ({ query, ...rest }) =>
    client.$extends({ ...rest, query: { $allOperations: strip(query.$allOperations) } });
  return new Proxy(
    {},
    {
      has: (_, name) => name !== field && name in client,
      get: (_, name) => (name === field ? undefined : name === '$extends' ? $extends : client[name]),
    },
  );
}

async function shopWithout(field, provider = 'sqlite') {
  const shop = await freshShop(provider, { omit: { order: { note: true } } });
  const recording = recordingReporter({ raiseOnError: true });
  const extension = trackModels({ models: ['order'], reporter: recording.reporter });
  const prisma = shop.prisma.$extends((client) => extension(without(field, client)));
  return { ...recording, prisma };
}

const FIELDS = [
  '__internalParams',
  '_runtimeDataModel',
  '_globalOmit',
  '_engineConfig',
  '_originalClient',
  '_createPrismaPromise',
];

describe.each(FIELDS)('without %s', (field) => {
  it("the application's writes go on, are reported by their count, and onError is told once", async () => {
    const { prisma, events, errors } = await shopWithout(field);
    const where = { id: 1 };
    const data = { ...where, note: 'private', items: { create: { sku: 'a', line: 1 } } };
    expect(await prisma.order.create({ data, select: { status: true } })).toEqual({ status: 'new' });
    expect(await prisma.order.update({ where, data: { total: 2 } }).items()).toHaveLength(1);
    await prisma.$transaction((tx) => tx.order.upsert({ where, create: where, update: { total: 3 } }));
    const failing = prisma.$transaction(async (tx) => {
      await tx.order.create({ data: { id: 2 } });
      throw new Error('no');
    });
    await expect(failing).rejects.toThrow('no');
    expect(await prisma.order.delete({ where })).toMatchObject({ total: 3 });

    expect(events.map(({ name, payload, target }) => [name, payload, target])).toEqual(
      ['created', 'updated', 'upserted', 'deleted'].map((verb) => [`order.${verb}`, { count: 1 }, undefined]),
    );
    expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining(`cannot read ${field} `)]);
  });
});

it.each(['sqlite', ...SERVERS])(
  'without _activeProvider, just the writes that %s committed are reported',
  async (provider) => {
    const { prisma, events, errors } = await shopWithout('_activeProvider', provider);
    await prisma.$transaction(async (tx) => {
      await tx.order.create({ data: { id: 1 } });
      await tx.order.create({ data: { id: 1 } }).catch(() => {});
    });
    await prisma.$transaction((tx) => tx.order.create({ data: { id: 2 } }));
    const rows = await prisma.order.findMany({ orderBy: { id: 'asc' } });
    expect(rows).toHaveLength(provider === 'postgresql' ? 1 : 2);
    expect(events.map(({ target }) => Number(target.id))).toEqual(rows.map(({ id }) => id));
    expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining('cannot read _activeProvider ')]);
  },
);

it('something that is no Prisma client is refused', () => {
  expect(() => trackModels({ models: ['Order'] })({})).toThrow('is for the $extends of a Prisma 7 client');
});
