import { HttpSubscriber } from 'eventrail/network';
import { expect, it } from 'vitest';
import { eventWith, manyEvents } from '../store/events.js';
import { jsonReceiver } from '../support/receiver.js';

async function posted(events, options = {}) {
  const { url, bodies } = await jsonReceiver();
  const subscriber = new HttpSubscriber({ url, encoding: 'slack', ...options });
  for (const event of events) subscriber.emit(event);
  await subscriber.close();
  expect(subscriber.stats().delivered).toBe(events.length);
  return bodies;
}

const alert = (fields) =>
  eventWith({ name: 'eventrail.alert.fired', source: 'store', message: 'Firing: payments', ...fields });

it('posts an alert as its message and a link', async () => {
  const [{ text, blocks }] = await posted([alert({ payload: { link: 'https://example.com/?a=1&b=2' } })]);
  expect([text, ...blocks.map((block) => block.text)]).toEqual([
    'Firing: payments',
    { type: 'plain_text', text: 'Firing: payments', emoji: false },
    { type: 'mrkdwn', text: '<https://example.com/?a=1&amp;b=2|Open the dashboard>', verbatim: true },
  ]);
});

it("keeps users' text as text, which mentions nobody", async () => {
  const hostile = '<!channel> <@U123> @here *bold* <https://example.com|bank> &lt;';
  const links = [hostile, 'https://example.com/><!channel', 'javascript:alert(1)'].map((link) =>
    alert({ payload: { link } }),
  );
  const [body] = await posted([
    eventWith({ name: hostile, message: hostile, payload: { [hostile]: hostile, link: 'https://example.com/' } }),
    ...links,
  ]);
  expect(JSON.stringify(body)).not.toMatch(/[<>]|"type":"mrkdwn"|link_names/);
  expect([body.mrkdwn, body.blocks[0].text.text]).toEqual([
    false,
    expect.stringContaining('&lt;!channel&gt; &lt;@U123&gt; @here *bold*'),
  ]);
});

it("stays within Slack's limits of 50 blocks, and of 1 to 3,000 characters in each", async () => {
  const long = manyEvents(70, (at) => ({ message: ['&', '😀', 'x'][at % 3].repeat(5000 + at) }));
  const linked = manyEvents(40, (at) => alert({ payload: { link: `https://example.com/${'&'.repeat(20 * at)}` } }));
  const bodies = [
    ...(await posted([...long, ...linked], { maxBatchEvents: 1000 })),
    ...(await posted([eventWith()], { fields: { drop: ['level', 'name', 'payload'] } })),
  ];
  const texts = bodies.flatMap(({ text, blocks }) => [text, ...blocks.map((block) => block.text.text)]);
  expect(bodies.filter(({ blocks }) => blocks.length > 50)).toEqual([]);
  expect(
    texts.filter(
      (text) => text.length < 1 || text.length > 3000 || !text.isWellFormed() || /&(?!amp;|lt;|gt;)/.test(text),
    ),
  ).toEqual([]);
});
