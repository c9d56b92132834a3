import { HttpSubscriber } from 'eventrail/network';
import { describe, expect, test } from 'vitest';
import { httpReceiver, jsonLines, QUICK, reportingTo } from './receivers.js';

async function serving(answer, { path = '', ...options }) {
  const server = await httpReceiver(answer);
  const subscriber = new HttpSubscriber({ ...QUICK, url: server.url + path, ...options });
  return { requests: server.requests, subscriber, ...reportingTo(subscriber) };
}

describe('Loki', () => {
  const loki = (options = {}, status = 204) => serving(() => ({ status }), { encoding: 'loki', ...options });

  test('each level is a stream, with nanoseconds as strings and the event as the line', async () => {
    const { reporter, requests } = await loki({ labels: { service_name: 'shop' } });
    const [a, b, c] = [reporter.info('a', { text: '"é"\n' }), reporter.error('b'), reporter.info('c')];
    await reporter.flush();
    expect(requests[0].headers['content-type']).toBe('application/json');
    const { streams } = JSON.parse(requests[0].body);
    const entry = ({ timestamp, id }) => [String(timestamp), expect.stringContaining(id)];
    expect(streams).toEqual([
      { stream: { service_name: 'shop', level: 'info' }, values: [entry(a), entry(c)] },
      { stream: { service_name: 'shop', level: 'error' }, values: [entry(b)] },
    ]);
    expect(JSON.parse(streams[0].values[0][1])).toMatchObject({ name: 'a', payload: { text: '"é"\n' } });
  });

  test.each([
    ['', '/loki/api/v1/push'],
    ['/behind/', '/behind/loki/api/v1/push'],
    ['/loki/api/v1/push', '/loki/api/v1/push'],
  ])('the path "%s" posts to %s', async (path, expected) => {
    const { reporter, requests } = await loki({ path });
    reporter.info('a');
    await reporter.flush();
    expect(requests[0].url).toBe(expected);
  });

  test("a blocked tenant's 260 does not count as delivered", async () => {
    const { reporter, subscriber, requests, said } = await loki({}, 260);
    reporter.info('a');
    reporter.info('b');
    await reporter.flush();
    expect([subscriber.stats().failed, requests.length]).toEqual([2, 1]);
    expect(said()).toContain('blocked ingestion');
  });
});

describe('Elasticsearch', () => {
  const documentsIn = ({ body }) => jsonLines(body).filter((_, line) => line % 2 === 1);
  const bulk = (statuses) => {
    const items = statuses.map(([status, type]) => ({
      create: { status, error: type && { type, reason: 'because' } },
    }));
    return { body: JSON.stringify({ took: 1, errors: statuses.some(([, type]) => type), items }) };
  };
  const elastic = (answer, options = {}) => serving(answer, { encoding: 'elasticsearch', ...options });

  test.each([
    [{}, '/_bulk', 'logs-eventrail-default'],
    [{ index: 'events' }, '/_bulk', 'events'],
    [{ path: '/events' }, '/events/_bulk', undefined],
    [{ path: '/events/_bulk?pipeline=p' }, '/events/_bulk?pipeline=p', undefined],
  ])('with %j, each event is created under its id as an ECS document', async (options, url, index) => {
    const { reporter, requests } = await elastic(() => bulk([[201]]), options);
    const { id } = reporter.warn('order.late', { orderId: 7 });
    await reporter.flush();
    expect(requests[0]).toMatchObject({ url, headers: { 'content-type': 'application/x-ndjson' } });
    const [action, document] = jsonLines(requests[0].body);
    expect(action).toEqual({ create: { _index: index, _id: id } });
    expect(document).toMatchObject({
      'log.level': 'warn',
      event: { id, action: 'order.late' },
      payload: { orderId: 7 },
    });
    expect(document['@timestamp']).toMatch(/^\d{4}-.*Z$/);
  });

  test('of the items in a 200, the busy are sent again, the malformed fail, and a repeat is delivered', async () => {
    const first = {
      created: [201],
      busy: [429, 'es_rejected_execution_exception'],
      malformed: [400, 'document_parsing_exception'],
      repeat: [409, 'version_conflict_engine_exception'],
      unassigned: [503, 'unavailable_shards_exception'],
      blocked: [403, 'cluster_block_exception'],
      closed: [400, 'index_closed_exception'],
    };
    const { reporter, subscriber, requests, said } = await elastic((request) =>
      bulk(documentsIn(request).map(({ message }) => (requests.length === 1 ? first[message] : [201]))),
    );
    for (const name of Object.keys(first)) reporter.info(name);
    await reporter.flush();
    expect(documentsIn(requests[1]).map(({ message }) => message)).toEqual(['busy', 'unassigned', 'blocked', 'closed']);
    expect(subscriber.stats()).toEqual({ queued: 0, delivered: 6, dropped: 0, failed: 1 });
    expect(said()).toContain('400 document_parsing_exception: because');
  });

  test.each(['<html>Sign in</html>', 'null', '{"errors":true,"items":[]}'])(
    'a 200 of %s is not trusted',
    async (body) => {
      const { reporter, requests, said } = await elastic(() => (requests.length === 1 ? { body } : bulk([[201]])));
      reporter.info('a');
      await reporter.flush();
      expect(requests).toHaveLength(2);
      expect(said()).toContain('not an answer of the bulk API');
    },
  );
});
