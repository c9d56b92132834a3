import { describe, expect, it } from 'vitest';
import { ANN } from '../evidence/trail.js';
import { manyEvents } from '../store/events.js';
import { runSql, SERVERS } from '../support/databases.js';
import { openBlog, times } from './blog.js';

const SERIALIZABLE = { isolationLevel: 'Serializable' };

/** Gives a function that resolves once it has been called `count` times. */
function meetingOf(count) {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return () => (--count === 0 && open(), opened);
}

describe.each(SERVERS)('Serializable transactions on %s', (provider) => {
  it.each(['client', 'database'])(
    `do not conflict over unrelated rows, with an outbox, erasures and capture: '%s'`,
    async (capture) => {
      const billed = [];
      const outbox = { billing: { emit: ({ name }) => void billed.push(name) } };
      const client = { connections: 8, transactionOptions: { ...SERIALIZABLE, maxWait: 30_000, timeout: 30_000 } };
      const { url, store, subscriber, reporter, as } = await openBlog(provider, { capture, outbox, client });
      await store.erase(ANN);
      await store.append(manyEvents(500));
      if (provider === 'postgresql') await runSql(url, 'ANALYZE eventrail_events');
      for (let round = 0; round < 5; round++) {
        const meet = meetingOf(4);
        const place = (id) => async (tx) => {
          await tx.post.create({ data: { id } });
          await store.record('noted');
          await meet();
          reporter.notify('placed');
        };
        await Promise.all(times(4, (at) => as(at, () => subscriber.transaction(place(4 * round + at)))));
      }
      await reporter.flush({ timeoutMs: 50_000 });
      for (const name of ['noted', 'placed', 'post.created'])
        expect(billed.filter((each) => each === name)).toHaveLength(20);
    },
  );

  it.each([
    ['the commit', 0],
    [`the store's own INSERT`, 1],
  ])(`keep Prisma's P2034 for a real conflict that shows by %s`, async (_, events) => {
    const { base, subscriber, reporter, store } = await openBlog(provider, { models: [] });
    await base.post.createMany({ data: [{ id: 0 }, { id: 1 }] });
    const [haveRead, haveWritten] = [meetingOf(2), meetingOf(2)];
    const calls = times(2, (id) =>
      subscriber.transaction(async (tx) => {
        await tx.post.findMany();
        await haveRead();
        await tx.post.update({ where: { id }, data: { views: 1 } }).finally(haveWritten);
        // The second goes on only after the first has committed.
        if (id === 1) await calls[0].catch(() => {});
        if (events > 0) reporter.notify('viewed');
      }, SERIALIZABLE),
    );
    const failures = (await Promise.allSettled(calls)).flatMap((result) =>
      result.status === 'rejected' ? result.reason : [],
    );
    expect(failures).toMatchObject([{ code: 'P2034' }]);
    expect(await store.events.count()).toBe(events);
  });
});
