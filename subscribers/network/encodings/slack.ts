// For Slack's incoming webhooks. A message may have 50 blocks, and a block's text 3,000 characters.
import type { ReportedEvent } from '../../../src/core/index.js';
import { cutText } from '../../../src/core/internal-runtime.js';
import { eventOfLine } from '../../../src/delivery/send.js';
import { storableText } from '../../../src/formats/text/storable-text.js';
import { type Encoding, eventEditor, type RecordOptions } from './encoding.js';

/** Far below those limits, so that a message stays readable. */
export const EVENTS_PER_MESSAGE = 10;
const MAX_TEXT_LENGTH = 1000;
const MAX_LINK_LENGTH = 2900;

const ENTITIES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };

/** These three are how a message mentions someone or hides a link. */
const escaped = (text: string): string => text.replace(/[&<>]/g, (character) => ENTITIES[character] as string);

function fitting(text: string): string {
  const whole = escaped(storableText(text.slice(0, 2 * MAX_TEXT_LENGTH)));
  return whole.length <= MAX_TEXT_LENGTH ? whole : `${cutText(whole, MAX_TEXT_LENGTH - 1).replace(/&\w*$/, '')}…`;
}

/** `fields` may have dropped any part of the event. */
function textOf({ level, name, message, payload = {} }: Partial<ReportedEvent>): string {
  if (name?.startsWith('eventrail.alert.') && message) return message;
  const fields = JSON.stringify(payload);
  const title = [level?.toUpperCase(), name].filter(Boolean).join(' ');
  return [title, message, fields !== '{}' && fields].filter(Boolean).join('\n') || 'An event';
}

/** Only an alert's link is one that eventrail has made. */
function linkBlocks({ name, source, payload }: Partial<ReportedEvent>): object[] {
  const link = name?.startsWith('eventrail.alert.') && source === 'store' ? payload?.link : undefined;
  if (typeof link !== 'string' || !/^https?:\/\/[^\s<>|]+$/.test(link) || escaped(link).length > MAX_LINK_LENGTH)
    return [];
  return [{ type: 'section', text: { type: 'mrkdwn', text: `<${escaped(link)}|Open the dashboard>`, verbatim: true } }];
}

export function slack(url: URL, { format, fields }: RecordOptions): Encoding {
  if (format !== undefined) throw new TypeError(`HttpSubscriber takes no format with encoding: 'slack'.`);
  const edit = eventEditor(fields);
  return {
    url,
    contentType: 'application/json',
    async send(lines, attempt) {
      const events = lines.map(eventOfLine).map(edit);
      const blocks = events.flatMap((event) => [
        { type: 'section', text: { type: 'plain_text', text: fitting(textOf(event)), emoji: false } },
        ...linkBlocks(event),
      ]);
      // `text` is what a notification shows.
      const text = fitting(events.map((event) => textOf(event).split('\n', 1)).join(', '));
      attempt.check(
        await attempt.post(JSON.stringify({ text, mrkdwn: false, unfurl_links: false, unfurl_media: false, blocks })),
      );
    },
  };
}
