// A webhook receiver that reports what GitHub sends it.
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { reporter } from 'eventrail';

/** Each request is a unit of work already, so this context reaches no other request. */
function identify(request) {
  reporter.setContext({ requestId: request.headers['x-github-delivery'], userAgent: request.headers['user-agent'] });
}

async function receive(request) {
  const kind = request.headers['x-github-event'];
  const body = await json(request);
  if (body.sender) reporter.setActor({ type: 'GitHubUser', id: body.sender.id });

  reporter.tagged('github', { kind }, () => {
    const name = ['github', kind, body.action].filter(Boolean).join('.');
    reporter.notify(name, body, { target: body.repository && { type: 'Repository', id: body.repository.id } });
  });
  reporter.annotate({ kind, bytes: Number(request.headers['content-length']) });
}

export function createReceiver() {
  return createServer(async (request, response) => {
    identify(request);
    try {
      await reporter.measure('webhook.received', () => receive(request));
      response.writeHead(202).end();
    } catch {
      // measure() has reported the error.
      response.writeHead(400).end();
    }
  });
}
