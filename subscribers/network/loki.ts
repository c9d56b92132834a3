import { eventOfLine } from '../../src/delivery/send.js';
import { type Encoding, withApiPath } from './encoding.js';

const LABEL_NAME = /^(?!__)[a-zA-Z_]\w*$/;
// Loki discards the batch of a blocked tenant, and responds with this non-standard 2xx so that clients do not retry.
const INGESTION_BLOCKED = 260;

function checkLabels(labels: unknown): void {
  if (typeof labels !== 'object' || labels === null || Symbol.iterator in labels) {
    throw new TypeError("The labels of HttpSubscriber must be an object, such as { service_name: 'shop' }.");
  }
  for (const [name, value] of Object.entries(labels)) {
    const label = `The Loki label ${JSON.stringify(name)}`;
    if (!LABEL_NAME.test(name)) {
      throw new TypeError(`${label} must be letters, digits and underscores, and not start with a digit or __.`);
    }
    if (typeof value !== 'string' || value === '') throw new TypeError(`${label} must have a string as its value.`);
  }
}

/**
 * Encodes for Loki's push API, with one stream per level. The event's name is not a label, because Loki creates a
 * stream for every distinct label value.
 */
export function loki(url: URL, labels: Readonly<Record<string, string>> = { service_name: 'eventrail' }): Encoding {
  checkLabels(labels);
  const fixed = { ...labels };
  return {
    url: withApiPath(url, '/loki/api/v1/push', /\/push$/),
    contentType: 'application/json',
    encode(lines) {
      const byLevel = new Map<string, [nanoseconds: string, line: string][]>();
      for (const line of lines) {
        const { level, timestamp } = eventOfLine(line);
        const values = byLevel.get(level) ?? [];
        values.push([String(timestamp), line.toString()]);
        byLevel.set(level, values);
      }
      const streams = [...byLevel].map(([level, values]) => ({ stream: { level, ...fixed }, values }));
      return Buffer.from(JSON.stringify({ streams }));
    },
    failures({ status }, count) {
      const reason = 'Loki has blocked ingestion for this tenant.';
      return status === INGESTION_BLOCKED
        ? Array.from({ length: count }, (_, index) => ({ index, retry: false, reason }))
        : [];
    },
  };
}
