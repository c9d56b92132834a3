import type { ReportedEvent } from '../../core/index.js';
import type { EventQuery } from '../../store/api/query.js';
import { bodyFrom } from '../http/streaming.js';
import { CSV_HEADER, csvRow } from './csv.js';

const EVENTS_PER_CHUNK = 200;

const EXPORT_FORMATS = {
  jsonl: { type: 'application/x-ndjson', header: '', line: (event: ReportedEvent) => `${JSON.stringify(event)}\n` },
  csv: { type: 'text/csv', header: CSV_HEADER, line: csvRow },
};

/**
 * Streams a query's events as a download. The first page is read up front, so a database that is down gives an error
 * page. A later failure aborts the connection, so a partial file cannot look complete.
 */
export async function exportEvents(
  request: Request,
  query: EventQuery,
  extension: keyof typeof EXPORT_FORMATS,
): Promise<Response> {
  const { type, header, line } = EXPORT_FORMATS[extension];
  let page = await query.page({ limit: EVENTS_PER_CHUNK, signal: request.signal });
  const body = bodyFrom(request, async function* (signal) {
    yield header + page.events.map(line).join('');
    while (page.next !== undefined) {
      page = await query.page({ limit: EVENTS_PER_CHUNK, after: page.next, signal });
      yield page.events.map(line).join('');
    }
  });
  const stamp = new Date().toISOString().replace(/[-:]|\.\d+/g, '');
  const disposition = `attachment; filename="events-${stamp}.${extension}"`;
  return new Response(body, {
    headers: { 'content-type': `${type}; charset=utf-8`, 'content-disposition': disposition },
  });
}
