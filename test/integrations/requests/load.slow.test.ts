import { expect, test } from 'vitest';
import { FRAMEWORKS } from './apps.js';
import { eventually, openShop, postJson } from './harness.js';

const COUNT = 2000;
const EARLIER = 200;

test.each(FRAMEWORKS)(
  '$title gives 2,000 concurrent requests an event each, with only their own context',
  async (on) => {
    const actor = (request) => ({ type: 'User', id: request.user?.id });
    const { send, requests, events, errors, named, shop } = await openShop(on, { actor });
    // These leave their sockets open, with a user and a context that the next request on each must not find.
    await Promise.all(
      Array.from({ length: EARLIER }, () => send('/json', postJson({ n: -1 }, { 'x-user': 'earlier' }))),
    );
    await requests(EARLIER);
    events.length = 0;

    const answers = Array.from({ length: COUNT }, (_, n) => {
      const headers = { 'x-request-id': `r${n}`, ...(n % 2 === 0 && { 'x-user': `u${n}` }) };
      const padding = 'x'.repeat(n % 50 === 0 ? 100_000 : 10);
      return send(`/json?sent=${n}`, postJson({ n, padding, hold: true }, headers));
    });
    // None is answered until all are inside their handlers.
    await eventually(() => expect(shop.held.count).toBe(COUNT));
    shop.release();
    const responses = await Promise.all(answers);
    expect(responses.filter(({ status, headers }, n) => status !== 200 || headers['x-request-id'] !== `r${n}`)).toEqual(
      [],
    );

    const closing = new Map((await requests(COUNT)).map((event) => [Number(event.payload.params.sent), event]));
    expect(closing.size).toBe(COUNT);
    expect(named('json.read')).toHaveLength(COUNT);
    expect(named('auth.began')).toHaveLength(COUNT / 2);
    const isOwn = ({ name, id, parentId, payload, context, tags, actor: user }) => {
      const n = Number(payload.params?.sent ?? payload.n ?? context.requestId.slice(1));
      if (context.requestId !== `r${n}` || (parentId ?? id) !== (closing.get(n) as any).id) return false;
      if (name === 'auth.began') return user === undefined && context.n === undefined && tags.n === undefined;
      const signedIn = user?.id === (n % 2 === 0 ? `u${n}` : undefined);
      return signedIn && context.n === n && tags.n === (name === 'json.read' ? n : undefined) && !payload.aborted;
    };
    expect(events.filter((event) => !isOwn(event)).slice(0, 3)).toEqual([]);
    expect(errors).toEqual([]);
  },
);
